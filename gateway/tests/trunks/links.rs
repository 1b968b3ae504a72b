//! Each kind of link carries a number, and tshark finds the pseudowires well formed.

use std::net::{Ipv4Addr, SocketAddr, UdpSocket};

use mfgw_dsp::{Law, System};
use mfgw_testkit::far_end::{FarEnd, Network};
use mfgw_testkit::gateway::{Gateway, PATIENCE, Signal};
use mfgw_testkit::tshark::Capture;
use mfgw_testkit::{port, spandsp};

use super::{E1_R1, E1_R2, T1_R1, list, modify, start};

pub fn r1(law: Law, text: &str) -> Vec<u8> {
    spandsp::send(System::R1, law, &spandsp::codes(System::R1, text))
}

fn satop(listen: SocketAddr, peer: SocketAddr) -> String {
    format!("link = {{ type = \"satop\", listen = \"{listen}\", peer = \"{peer}\" }}")
}

fn free_port() -> SocketAddr {
    port::reserve(Ipv4Addr::LOCALHOST.into())
}

#[test]
#[ignore = "needs libspandsp-dev"]
fn every_form_of_cesopsn_carries_a_number_both_ways_over_a_rough_network() {
    let forms = [
        (FarEnd::e1().timeslots([7]).frames(8), "timeslots = [7]"),
        (FarEnd::e1().timeslots(5..=7).rtp(), "timeslots = \"5-7\""),
        (FarEnd::e1().timeslots([7, 20]).ipv6(), "timeslots = [7, 20]"),
        (FarEnd::e1().timeslots(5..=7).cas(0b1001).frames(8), "timeslots = \"5-7\"\nline = \"r2\""),
    ];
    let ends = forms.map(|(form, keys)| (form.start(), keys));
    let trunk =
        |(far, keys): &(FarEnd, _)| format!("{E1_R1}\n{keys}\njitter-ms = 200\n{}", far.link());
    let (mgc, _gateway) = start(&ends.each_ref().map(trunk));
    for (number, (far, _)) in (1..).zip(&ends) {
        let events = "E=1{mfd/ce{DM={(Ax.E)},KA}}";
        modify(&mgc, &format!("ds/{number}/7"), &format!("{events},{}", list("a9911e")));
        far.impair(Network { loss: 0.05, reordering: 0.2, duplication: 0.2 });
        far.play(7, &r1(Law::A, "*5500112#"));
    }
    for (number, (far, _)) in (1..).zip(&ends) {
        assert_eq!(mgc.event(&format!("ds/{number}/7"), "mfd/ce").digits(), "UM A5500112E");
        let heard = spandsp::receive(System::R1, Law::A, &far.heard(7));
        assert_eq!(spandsp::text(System::R1, &heard), "*9911#");
        assert_eq!(far.faults(), [""; 0]);
    }
}

#[test]
#[ignore = "needs tshark"]
fn tshark_finds_the_pseudowires_well_formed() {
    let ends =
        [FarEnd::e1(), FarEnd::t1(), FarEnd::e1().timeslots([1]).frames(16)].map(|it| it.start());
    let cas = FarEnd::e1().cas(0b1001).frames(8).start();
    let raw = UdpSocket::bind("127.0.0.1:0").unwrap();
    raw.set_read_timeout(Some(PATIENCE)).unwrap();
    let (_mgc, gateway) = start(&[
        format!("{E1_R2}\n{}", ends[0].link()),
        format!("{T1_R1}\n{}", ends[1].link()),
        format!("{E1_R1}\ntimeslots = [1]\n{}", ends[2].link()),
        format!("{E1_R2}\nline = \"r2\"\n{}", cas.link()),
        format!("{E1_R2}\nline = \"r2\"\n{}", satop(free_port(), raw.local_addr().unwrap())),
    ]);
    let mut capture = Capture::new();
    capture.decode_as(50_001, "pwcesopsn").decode_as(50_002, "pwsatopcw");
    for far in ends.iter().chain([&cas]) {
        far.listen(150);
        far.take_datagrams()[..20]
            .iter()
            .for_each(|datagram| _ = capture.add(50_000, 50_001, datagram));
    }
    for _ in 0..20 {
        let mut datagram = [0; 2000];
        let length = raw.recv(&mut datagram).unwrap();
        capture.add(50_000, 50_002, &datagram[..length]);
    }
    drop(gateway);
    // Shows that tshark is judging: this one's LEN is wrong.
    capture.add(50_000, 50_001, &[0, 60, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]);
    let packets = capture.dissect(&[
        "pwcesopsn.cw.seqno",
        "pwsatop.cw.seqno",
        "pwcesopsn.payload.len",
        "pwsatop.payload.len",
        "pwcesopsn.cw.frag",
    ]);
    assert!(!packets.last().unwrap().complaints.is_empty());
    let streams: Vec<_> = packets.chunks_exact(20).collect();
    for stream in &streams {
        let numbers: Vec<u16> =
            stream.iter().map(|it| it.fields[..2].concat().parse().unwrap()).collect();
        assert!(numbers.windows(2).all(|pair| pair[0].wrapping_add(1) == pair[1]), "{numbers:?}");
    }
    for (index, size) in [(0, "1200"), (1, "960"), (2, "16"), (4, "256")] {
        for packet in streams[index] {
            assert!(
                packet.complaints.is_empty() && packet.fields[2..4].concat() == size,
                "{packet:?}"
            );
        }
    }
    // tshark knows only the basic mode. It objects to every fragment and to the size of the
    // signalling, both of which RFC 5086 prescribes for CAS; it must object to nothing else.
    for (packet, fragment) in streams[3].iter().zip(["1", "2"].iter().cycle()) {
        let is_about_cas = |it: &String| {
            ["Fragmentation", "multiple of 8", "malformed"].iter().any(|text| it.contains(text))
        };
        assert!(
            packet.fields[4] == *fragment && packet.complaints.iter().all(is_about_cas),
            "{packet:?}"
        );
    }
}

#[test]
fn a_whole_r2_call_crosses_satop_three_bits_out_of_step() {
    let (one, other) = (free_port(), free_port());
    let relay = UdpSocket::bind("127.0.0.1:0").unwrap();
    relay.set_read_timeout(Some(PATIENCE)).unwrap();
    let trunk = |link| format!("{E1_R2}\nline = \"r2\"\ntimeslots = [1, 31]\n{link}");
    let (mgc, _gateway) =
        start(&[trunk(satop(one, relay.local_addr().unwrap())), trunk(satop(other, one))]);
    std::thread::spawn(move || {
        let (mut packet, mut carry) = ([0; 260], 0);
        while relay.recv(&mut packet).is_ok() {
            for byte in &mut packet[4..] {
                (*byte, carry) = (carry | *byte >> 3, *byte << 5);
            }
            relay.send_to(&packet, other).unwrap();
        }
    });
    modify(&mgc, "ds/2/31", "E=1{bcas/sz{EM{E=2{mfd/ce{DM={(xxxx)}}}}}}");
    modify(&mgc, "ds/1/31", "SG{bcas/sz},E=1{bcas/sza}");
    mgc.event("ds/1/31", "bcas/sza");
    modify(&mgc, "ds/1/31", &format!("{},E=1{{r2c/end}}", list("2077")));
    assert_eq!(mgc.event("ds/2/31", "mfd/ce").digits(), "UM 2077");
    modify(&mgc, "ds/2/31", "SG{mfg/mf6}");
    assert_eq!(mgc.event("ds/1/31", "r2c/end").value("tid"), "mf6");
    modify(&mgc, "ds/1/31", "E=1{bcas/ans{EM{SG{icas/cf},E=2{icas/rlg}}}}");
    modify(&mgc, "ds/2/31", "SG{bcas/ans},E=1{icas/cf}");
    for (termination, event) in
        [("ds/1/31", "bcas/ans"), ("ds/2/31", "icas/cf"), ("ds/1/31", "icas/rlg")]
    {
        mgc.event(termination, event);
    }
}

#[test]
#[ignore = "needs libspandsp-dev"]
fn a_file_link_plays_a_number_in_and_its_recording_is_whole_after_sigterm() {
    let folder = tempfile::tempdir().unwrap();
    let (play, record) = (folder.path().join("in.ul"), folder.path().join("out.wav"));
    std::fs::write(&play, r1(Law::Mu, "*411#")).unwrap();
    let link = format!(
        "link = {{ type = \"file\", play = {play:?}, record = {record:?}, repeat = true }}"
    );
    // The capture is in the other law.
    let (mgc, mut gateway) = start(&[format!("{E1_R1}\ntimeslots = [1, 2]\n{link}")]);
    modify(&mgc, "ds/1/2", "SG{SL=1{mfg/mfa,mfg/mf7,mfg/mfe{NC={TO}}}},E=1{g/sc}");
    modify(&mgc, "ds/1/1", "E=1{mfd/mfe{EM{E=2{mfd/ce{DM={(Ax.E)}}}}}}");
    assert_eq!(mgc.event("ds/1/1", "mfd/ce").digits(), "UM A411E");
    mgc.event("ds/1/2", "g/sc");
    gateway.signal(Signal::SIGTERM);
    assert!(gateway.wait().success());
    let wav = std::fs::read(record).unwrap();
    let data = wav.windows(4).position(|tag| tag == b"data").unwrap() + 8;
    assert_eq!(wav[data - 4..data], ((wav.len() - data) as u32).to_le_bytes());
    let second: Vec<u8> = wav[data + 1..].iter().step_by(2).copied().collect();
    assert_eq!(spandsp::text(System::R1, &spandsp::receive(System::R1, Law::A, &second)), "*7#");
}

#[test]
fn a_gateway_that_cannot_bind_a_port_leaves_an_older_recording_alone() {
    let folder = tempfile::tempdir().unwrap();
    let (record, taken) = (folder.path().join("out.al"), UdpSocket::bind("127.0.0.1:0").unwrap());
    let taken = taken.local_addr().unwrap();
    std::fs::write(&record, b"older").unwrap();
    for (control, wire) in [(taken, free_port()), (free_port(), taken)] {
        let config = format!(
            "[control]\nlisten = '{control}'\ncontrollers = ['{}']\n\
             [[trunk]]\nname = 'ds/1'\n{E1_R1}\nlink = {{ type = 'file', record = {record:?} }}\n\
             [[trunk]]\nname = 'ds/2'\n{E1_R1}\n{}",
            free_port(),
            satop(wire, free_port())
        );
        let mut gateway = Gateway::start(env!("CARGO_BIN_EXE_mfgw"), &config);
        assert_eq!(gateway.wait().code(), Some(1));
        assert!(gateway.log().contains(&taken.to_string()), "{}", gateway.log());
        assert_eq!(std::fs::read(&record).unwrap(), b"older");
    }
}
