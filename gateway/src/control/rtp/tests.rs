use std::net::{Ipv4Addr, UdpSocket};
use std::time::Duration;

use megaco::sdp;

use super::*;
use crate::media::simulation::Simulation;
use crate::media::speech::rig::{Rig, request};

const ANY: &str = "v=0\nc=IN IP4 $\nm=audio $ RTP/AVP";
const PEER: &str = "v=0\nc=IN IP4 127.0.0.1\nm=audio 9 RTP/AVP";
const EVENTS: &str = "\na=rtpmap:101 telephone-event/8000";

/// The formats of each alternative, and its `a=fmtp` and `a=ptime` lines.
fn summary(descriptions: &[Description]) -> String {
    let one = |description: &Description| {
        let formats = description.media().unwrap().unwrap().formats();
        let attributes = description.values('a').filter(|value| !value.starts_with("rtpmap"));
        formats.chain(attributes).collect::<Vec<_>>().join(" ")
    };
    descriptions.iter().map(one).collect::<Vec<_>>().join(" | ")
}

fn revise(before: &Agreement, local: &str, remote: &str, flags: &str) -> Result<Agreement, u16> {
    let parse = |text: &str| (text != "-").then(|| sdp::parse(text).unwrap());
    let (local, remote) = (parse(local), parse(remote));
    let request = Request {
        reserve_value: flags.contains('V'),
        reserve_group: flags.contains('G'),
        ..request(local.as_deref(), remote.as_deref())
    };
    let revised = before.revise(&request, &RtpConfig::default());
    revised.map(|(agreement, _)| agreement).map_err(|error| error.code.0)
}

/// Local and Remote after an Add. `-` leaves a descriptor out.
fn add(local: &str, remote: &str, flags: &str) -> Result<[String; 2], u16> {
    let Agreement { local, remote } = revise(&Agreement::default(), local, remote, flags)?;
    let describe = |offer: &Offer| offer.describe(Ipv4Addr::LOCALHOST.into(), 1, 1);
    Ok([local, remote].map(|offers| summary(&offers.iter().map(describe).collect::<Vec<_>>())))
}

#[test]
fn the_first_workable_alternative_and_codec_are_chosen() {
    let cases = [
        (format!("{ANY} 18 4 8 0"), "-".into(), ["8", ""]),
        (format!("{ANY} $"), "-".into(), ["8", ""]),
        ("v=0\nc=IN IP4 $".into(), "-".into(), ["8", ""]),
        (format!("{ANY} 4\na=ptime:30\n{ANY} 0"), "-".into(), ["0", ""]),
        (
            format!("v=0\nm=video $ RTP/AVP 31\nv=0\nm=audio $ RTP/SAVP 8\n{ANY} 0"),
            "-".into(),
            ["0", ""],
        ),
        (format!("{ANY} 8 0"), format!("{PEER} 18 0"), ["0", "0"]),
        (format!("{ANY} 8\n{ANY} 0"), format!("{PEER} 18\n{PEER} 0"), ["0", "0"]),
        (format!("{ANY} 8"), format!("{PEER} 0"), ["8", "0"]),
        ("-".into(), format!("{PEER} 3 0 8"), ["0", "0"]),
        (format!("{ANY} 96\na=rtpmap:96 pcmu/8000"), "-".into(), ["96", ""]),
        (format!("{ANY} 96 8\na=rtpmap:96 PCMA/16000"), "-".into(), ["8", ""]),
        (
            format!("{ANY} 8\na=ptime:60"),
            format!("{PEER} 8\na=ptime:20\na=maxptime:10"),
            ["8 ptime:30", "8 ptime:10"],
        ),
        (format!("{ANY} 8 101{EVENTS}"), "-".into(), ["8 101 fmtp:101 0-15", ""]),
        (
            format!("{ANY} 101 8{EVENTS}\na=fmtp:101 0-16,128-160"),
            "-".into(),
            ["8 101 fmtp:101 0-15,128-137", ""],
        ),
        (
            format!("{ANY} $ $\na=rtpmap:$ telephone-event/8000\na=fmtp:$ $"),
            "-".into(),
            ["8 101 fmtp:101 0-15,123-137,176-205", ""],
        ),
        (format!("{ANY} $\na=rtpmap:$ CLEARMODE/8000"), "-".into(), ["101", ""]),
        (format!("{ANY} 97 101{EVENTS}\na=rtpmap:97 CLEARMODE/8000"), "-".into(), ["97", ""]),
    ];
    for (local, remote, expected) in cases {
        assert_eq!(add(&local, &remote, ""), Ok(expected.map(String::from)), "{local}");
    }
}

#[test]
fn the_reserve_flags_keep_values_and_groups() {
    let local = format!("{ANY} 18\n{ANY} 8 4 0\n{ANY} 0 8");
    for (flags, expected) in [("", "8"), ("V", "8 0"), ("G", "8 | 8"), ("VG", "8 0 | 0 8")] {
        assert_eq!(add(&local, "-", flags).unwrap()[0], expected, "{flags}");
    }
    assert_eq!(add(&format!("{ANY} 18"), "-", "G").unwrap()[0], "");
}

#[test]
fn what_cannot_be_served_gets_its_error() {
    let clear = " 97\na=rtpmap:97 CLEARMODE/8000";
    let cases = [
        (format!("{ANY} 18"), "-".into(), 510),
        (format!("{ANY} 101{EVENTS}"), "-".into(), 510),
        ("v=0\nm=video $ RTP/AVP 31".into(), "-".into(), 515),
        ("v=0\nc=IN IP4 127.0.0.9\nm=audio $ RTP/AVP 8".into(), "-".into(), 510),
        ("v=0\nm=audio 20001 RTP/AVP 8".into(), "-".into(), 510),
        (format!("{ANY} 128"), "-".into(), 474),
        (format!("{ANY} 8 101{EVENTS}\na=fmtp:101 9-2"), "-".into(), 474),
        (format!("{ANY} 8\n").repeat(33), "-".into(), 510),
        (format!("{ANY} 8"), "v=0\nm=audio 9 RTP/AVP 8".into(), 441),
        (format!("{ANY} 8"), "v=0\nc=IN IP6 ::1\nm=audio 9 RTP/AVP 8".into(), 510),
        (format!("{ANY} 8"), "v=0\nc=IN IP4 somewhere\nm=audio 9 RTP/AVP 8".into(), 474),
        (format!("{ANY} 8"), format!("{PEER}{clear}"), 510),
    ];
    for (local, remote, code) in cases {
        assert_eq!(add(&local, &remote, ""), Err(code), "{local} {remote}");
    }
}

#[test]
fn later_descriptors_settle_the_codec_hold_the_stream_and_withdraw_events() {
    let local = format!("{ANY} 8 0 101{EVENTS}");
    let offered = revise(&Agreement::default(), &local, "-", "V").unwrap();
    assert_eq!(offered.peer(), None);

    let remote =
        format!("{PEER} 0 96\na=rtpmap:96 telephone-event/8000\na=fmtp:96 0-11,128\na=rtcp:7");
    let answered = revise(&offered, "-", &remote, "V").unwrap();
    assert_eq!((answered.audio_type(), answered.events()), (0, (96, "0-11".parse().unwrap())));
    assert_eq!([answered.peer(), answered.rtcp_peer()].map(|peer| peer.unwrap().port()), [9, 7]);

    for (local, remote) in [("-", format!("{PEER} 0").as_str()), (&format!("{ANY} 0"), "-")] {
        assert!(revise(&answered, local, remote, "").unwrap().events().1.is_empty());
    }
    for hold in [
        "",
        "v=0\nc=IN IP4 0.0.0.0\nm=audio 9 RTP/AVP 0",
        "v=0\nc=IN IP4 127.0.0.1\nm=audio 0 RTP/AVP 0",
    ] {
        assert_eq!(revise(&answered, "-", hold, "").unwrap().peer(), None);
    }
}

#[test]
fn a_port_is_held_only_while_a_local_descriptor_or_a_prepared_command_has_it() {
    // The two pairs are on an address of its own, where no other test looks for ports.
    let address = Ipv4Addr::from(0x7F40_0000 | std::process::id());
    let text = format!(
        "[control]\nlisten = \"127.0.0.1:2946\"\ncontrollers = [\"127.0.0.1:2944\"]\n\
         [rtp]\naddress = \"{address}\"\nports = \"30000-30003\""
    );
    let config = Config::parse(&text, "".as_ref()).unwrap();
    let (mut simulation, mut media) = Simulation::new(&config);
    let mut rtp = Rtp::new(&config).unwrap();
    let _other_program = UdpSocket::bind((address, 30_001)).unwrap();
    let local = sdp::parse(&format!("{ANY} 8")).unwrap();
    let add = request(Some(&local), None);

    drop(rtp.prepare(None, &add, &mut media).unwrap());
    let prepared = rtp.prepare(None, &add, &mut media).unwrap();
    let reply = prepared.local().unwrap()[0].to_string();
    assert!(
        reply.contains(&format!("c=IN IP4 {address}\nt=0 0\nm=audio 30002 RTP/AVP 8\n")),
        "{reply}"
    );
    let mut session = rtp.open(prepared, &mut media);
    let refusal = rtp.prepare(None, &add, &mut media).err().unwrap();
    assert_eq!(refusal.code, ErrorCode::INSUFFICIENT_RESOURCES);

    let release = rtp.prepare(Some(&session), &request(Some(&[]), None), &mut media).unwrap();
    session.modify(release, &mut media);
    let mut settle = |media: &mut Media| {
        simulation.advance(1);
        while media.poll_report().is_some() {}
    };
    settle(&mut media);
    let second = rtp.prepare(None, &add, &mut media).unwrap();
    rtp.open(second, &mut media).close(&mut media);
    settle(&mut media);
    assert!(UdpSocket::bind((address, 30_002)).is_ok());
}

#[test]
fn loss_a_new_codec_and_a_dead_peer_each_raise_their_event_once() {
    let mut rig = Rig::new(&[]);
    rig.reserve_value = true;
    rig.add_rtp(Law::A, "8 0");
    let mut now = Instant::now();
    let mut run = |rig: &mut Rig, seconds| {
        let mut events = Vec::new();
        for _ in 0..seconds {
            rig.run(1000);
            now += Duration::from_secs(1);
            events.extend(rig.ends[0].session.as_mut().unwrap().poll(now, Some(5)));
        }
        events
    };
    assert_eq!(run(&mut rig, 3), []);
    rig.ends[0].lose_every = Some(10);
    assert!(matches!(run(&mut rig, 3)[..], [RtpEvent::QualityAlert(7..=10)]));
    rig.ends[0].payload_type = Some(0);
    assert_eq!(run(&mut rig, 2), [RtpEvent::PayloadTransition("PCMU")]);
    rig.ends[0].period = 0;
    assert_eq!(run(&mut rig, 29), []);
    assert!(matches!(run(&mut rig, 5)[..], [RtpEvent::NetworkFailure(_)]));
}
