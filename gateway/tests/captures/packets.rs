//! G.711 RTP and CESoPSN in pcap and pcapng files.

use mfgw_dsp::Law;
use mfgw_testkit::tones::interleave;

use crate::{Desk, R2_SUMMARY, Run, SYMBOLS, assert_near, number, r2_call};

#[derive(Clone)]
struct Datagram {
    micros: u64,
    ports: (u16, u16),
    payload: Vec<u8>,
}

/// Packets of 20 ms, whose sequence numbers and timestamps soon wrap.
fn rtp(audio: &[u8], law: Law, ports: (u16, u16), start_ms: u64) -> Vec<Datagram> {
    let packet = |(n, samples): (u32, &[u8])| {
        let first = [0x80, if law == Law::A { 8 } else { 0 }];
        let sequence = 65_530u16.wrapping_add(n as u16).to_be_bytes();
        let timestamp = (u32::MAX - 3000).wrapping_add(160 * n).to_be_bytes();
        let payload =
            [&first[..], &sequence, &timestamp, &u32::from(ports.0).to_be_bytes(), samples];
        Datagram { micros: 1000 * (start_ms + 20 * u64::from(n)), ports, payload: payload.concat() }
    };
    (0..).zip(audio.chunks(160)).map(packet).collect()
}

/// The number in the last timeslot, and the others idle.
fn cesopsn(law: Law, timeslots: usize, frames: usize, cas: bool) -> Vec<Datagram> {
    let mut channels = vec![Vec::new(); timeslots];
    channels[timeslots - 1] = number(law);
    let signalling = vec![0x99; if cas { timeslots.div_ceil(2) } else { 0 }];
    let packet = |(n, samples): (u16, &[u8])| {
        let payload = [&[0, 0], &n.wrapping_sub(9).to_be_bytes(), samples, &signalling].concat();
        Datagram { micros: 125 * frames as u64 * u64::from(n), ports: (50_001, 50_002), payload }
    };
    (0..).zip(interleave(law, &channels).chunks_exact(timeslots * frames)).map(packet).collect()
}

const ETHERNET: (u32, &[u8]) = (1, b"\x02\0\0\0\0\x02\x02\0\0\0\0\x01\x08\0");

fn pcap(datagrams: &[Datagram], (link, link_header): (u32, &[u8])) -> Vec<u8> {
    let mut file = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 65_535, link].map(u32::to_le_bytes).concat();
    for Datagram { micros, ports, payload } in datagrams {
        let size = payload.len() as u16;
        let ip = [0x4500, 28 + size, 0, 0, 0x4011, 0, 0xc000, 0x0201, 0xc000, 0x0201];
        let udp = [ports.0, ports.1, 8 + size, 0];
        let headers: Vec<u8> = ip.iter().chain(&udp).flat_map(|word| word.to_be_bytes()).collect();
        let frame = [link_header, &headers, payload].concat();
        let (seconds, size) = (1_700_000_000 + (micros / 1_000_000) as u32, frame.len() as u32);
        file.extend(
            [seconds, (micros % 1_000_000) as u32, size, size].map(u32::to_le_bytes).concat(),
        );
        file.extend(frame);
    }
    file
}

fn detect(mut datagrams: Vec<Datagram>, options: &str) -> Run {
    datagrams.sort_by_key(|datagram| datagram.micros);
    Desk::new().pipe(&pcap(&datagrams, ETHERNET), &format!("mfgw detect {options} -"))
}

#[test]
fn each_rtp_stream_is_a_channel_at_its_own_time() {
    let first = rtp(&number(Law::Mu), Law::Mu, (4000, 5000), 0);
    let second = rtp(&number(Law::A), Law::A, (4002, 5002), 700);
    let next_day = rtp(&number(Law::A), Law::A, (4004, 5004), 86_400_000);
    let dns =
        Datagram { micros: 5, ports: (53, 999), payload: b"\x80\0 not a stream at all".to_vec() };
    let run = detect([first, second, next_day, vec![dns]].concat(), "--json");
    assert_eq!([0, 1, 2].map(|channel| run.symbols(channel)), [SYMBOLS; 3]);
    let kps: Vec<_> = run.events("tone").into_iter().filter(|tone| tone["symbol"] == "A").collect();
    for (kp, start) in kps.iter().zip([100.0, 800.0, 86_400_100.0]) {
        assert_near(&kp["start_ms"], start, 3.0);
    }
    assert_eq!(kps[0]["stream"], "RTP 192.0.2.1:4000 > 192.0.2.1:5000, SSRC 0x00000fa0");
    assert_eq!(run.errors, "");
}

#[test]
fn jitter_reordering_and_duplicates_leave_no_trace() {
    let mut random = fastrand::Rng::with_seed(1);
    let clean = rtp(&number(Law::A), Law::A, (4000, 5000), 0);
    let mut rough = [clean.clone(), clean[30..50].to_vec()].concat();
    rough[1..].iter_mut().for_each(|datagram| datagram.micros += random.u64(..70_000));
    let run = detect(rough, "--json");
    assert_eq!((run.text(), run.errors.as_str()), (detect(clean, "--json").text(), ""));
}

#[test]
fn a_packet_lost_within_a_tone_is_reported_and_does_not_double_it() {
    let [forward, _] = r2_call(None);
    let mut held = crate::Line::new().send(mfgw_dsp::System::R1, &[5], 300).render(Law::A);
    held.extend(forward.render(Law::A));
    let mut packets = rtp(&held, Law::A, (4000, 5000), 0);
    packets.drain(11..13);
    let run = detect(packets, "--json");
    run.assert_says(0, "40 ms of packets are missing, the first at 0.220 s");
    assert_eq!(run.symbols(0), "542178E2");
}

#[test]
fn a_jump_of_timestamps_and_a_pause_in_sending_keep_the_time_right() {
    let mut packets = rtp(
        &[number(Law::A), vec![0xd5; 16_288], number(Law::A)].concat(),
        Law::A,
        (4000, 5000),
        0,
    );
    packets[140..].iter_mut().for_each(|packet| packet.payload[4] ^= 0x40);
    packets.drain(90..135);
    let run = detect(packets, "--json");
    assert_eq!(run.symbols(0), SYMBOLS.repeat(2));
    assert_near(&run.events("tone")[12]["start_ms"], 3900.0, 3.0);
}

#[test]
fn the_two_streams_of_an_r2_call_are_read_together() {
    let [forward, backward] = r2_call(None).map(|line| line.render(Law::A));
    let other = rtp(&number(Law::A), Law::A, (4002, 5002), 0);
    let streams =
        [rtp(&forward, Law::A, (4000, 5000), 0), other, rtp(&backward, Law::A, (5000, 4000), 1)];
    let run = detect(streams.concat(), "");
    assert!(
        run.text().contains(&format!("channels 0 > 2  r2 (inferred)  {R2_SUMMARY}")),
        "{}",
        run.text()
    );
}

#[test]
fn a_pseudowires_timeslots_and_law_are_worked_out_and_said() {
    for (law, name) in [(Law::A, "A-law"), (Law::Mu, "mu-law")] {
        for (timeslots, frames, cas) in
            [(30, 16, true), (24, 24, true), (24, 40, false), (31, 8, false), (1, 64, false)]
        {
            let run = detect(cesopsn(law, timeslots, frames, cas), "--json --system r1");
            run.assert_says(0, &format!("{timeslots} timeslots, by its packet rate"));
            run.assert_says(0, &format!("{name}, by the look of its samples"));
            assert_eq!(run.symbols(timeslots - 1), SYMBOLS);
        }
    }
}

#[test]
fn a_pseudowire_may_have_rtp_headers_fragments_or_padding() {
    let with_rtp = cesopsn(Law::A, 30, 16, true).into_iter().map(|packet| {
        let header = [&[0x80, 96], &packet.payload[2..4], &[0; 8]].concat();
        Datagram { payload: [header, packet.payload].concat(), ..packet }
    });
    let in_fragments =
        cesopsn(Law::A, 30, 4, false).into_iter().enumerate().map(|(n, mut packet)| {
            packet.payload[1] = [0x40, 0xc0, 0xc0, 0x80][n % 4];
            packet.payload.extend(vec![0x99; if n % 4 == 3 { 15 } else { 0 }]);
            packet
        });
    let padded = cesopsn(Law::A, 1, 16, true).into_iter().map(|mut packet| {
        packet.payload[1] = packet.payload.len() as u8;
        packet.payload.resize(32, 0);
        packet
    });
    for (packets, last) in
        [(with_rtp.collect(), 29), (in_fragments.collect(), 29), (padded.collect(), 0)]
    {
        assert_eq!(detect(packets, "--json --system r1").symbols(last), SYMBOLS);
    }
}

#[test]
fn a_pseudowire_without_times_of_arrival_asks_for_its_timeslots() {
    let mut packets = cesopsn(Law::Mu, 24, 8, false);
    packets.iter_mut().for_each(|packet| packet.micros = 0);
    detect(packets.clone(), "").assert_says(1, "give --channels");
    let run = detect(packets, "--json --channels 24 --encoding ulaw");
    assert_eq!((run.symbols(23).as_str(), run.errors.as_str()), (SYMBOLS, ""));
}

#[test]
fn vlan_cooked_loopback_and_raw_links_are_read() {
    let links: [(u32, &[u8]); 5] = [
        (1, b"\x02\0\0\0\0\x02\x02\0\0\0\0\x01\x81\0\0\x05\x08\0"),
        (113, b"\0\0\0\x01\0\x06\x02\0\0\0\0\x01\0\0\x08\0"),
        (276, b"\x08\0\0\0\0\0\0\x01\0\x01\0\x06\x02\0\0\0\0\x01\0\0"),
        (0, b"\x02\0\0\0"),
        (101, b""),
    ];
    let packets = rtp(&number(Law::A), Law::A, (4000, 5000), 0);
    for link in links {
        assert_eq!(
            Desk::new().pipe(&pcap(&packets, link), "mfgw detect --json -").symbols(0),
            SYMBOLS
        );
    }
}

#[test]
fn what_cannot_be_heard_is_named() {
    let mut packets = rtp(&number(Law::A), Law::A, (4000, 5000), 0);
    let file = pcap(&packets, ETHERNET);
    let run = Desk::new().pipe(&file[..24 + 230 * 31 + 100], "mfgw detect --json -");
    run.assert_says(0, "truncated or damaged in packet 32");
    assert_eq!(run.symbols(0), "A212");

    packets[80..83].iter_mut().for_each(|packet| packet.payload[1] = 101);
    let run = detect(packets.clone(), "");
    run.assert_says(0, "payload type 101 is not G.711");
    assert!(!run.errors.contains("missing"), "{}", run.errors);
    packets.iter_mut().for_each(|packet| packet.payload[1] = 18);
    detect(packets, "")
        .assert_says(1, "no G.711 RTP or CESoPSN stream can be read in its 89 packets");
}

#[test]
fn damage_anywhere_never_panics_or_hangs() {
    let desk = Desk::new();
    let mut random = fastrand::Rng::with_seed(2);
    let packets =
        [&rtp(&number(Law::A), Law::A, (4000, 5000), 0)[..12], &cesopsn(Law::A, 2, 16, true)[..30]];
    let good = pcap(&packets.concat(), ETHERNET);
    let mut names = String::new();
    for number in 0..150 {
        let mut file = good.clone();
        (0..12).for_each(|_| file[random.usize(4..good.len())] = random.u8(..));
        desk.save(&number.to_string(), &file);
        names += &format!(" {number}");
    }
    let run = desk.run(&format!("mfgw detect --system r1 {names}"));
    assert!(run.code <= 1 && !run.errors.contains("panicked"), "{}", run.errors);
}

#[test]
#[ignore = "needs tshark"]
fn files_written_by_wiresharks_tools_give_the_same_digits() {
    let desk = Desk::new();
    let packets = rtp(&number(Law::Mu), Law::Mu, (4000, 5000), 0);
    desk.save("call.pcap", &pcap(&packets, ETHERNET));
    desk.ok("editcap -F pcapng call.pcap call.pcapng");
    desk.ok("editcap -F nsecpcap call.pcap nano.pcap");
    // IPv6, with packets that are stamped a microsecond apart.
    let dump = |packet: &Datagram| {
        packet.payload.iter().fold("000000".to_owned(), |line, byte| format!("{line} {byte:02x}"))
            + "\n"
    };
    desk.save("dump.txt", packets.iter().map(dump).collect::<String>().as_bytes());
    desk.ok("text2pcap -q -6 2001:db8::1,2001:db8::2 -u 4000,5000 dump.txt six.pcapng");
    let run = desk.ok("mfgw detect --json call.pcapng nano.pcap six.pcapng");
    assert_eq!((run.symbols(0), run.errors.as_str()), (SYMBOLS.repeat(3), ""));

    desk.ok("editcap -s 96 call.pcap clipped.pcapng");
    desk.run("mfgw detect clipped.pcapng").assert_says(1, "88 packets were not saved whole");
}
