//! RTP terminations through the real binary, judged by ffmpeg, tshark and spandsp.

use std::fs;
use std::net::Ipv4Addr;
use std::process::{Child, Command, Stdio};

use mfgw_dsp::{Law, System};
use mfgw_testkit::far_end::FarEnd;
use mfgw_testkit::gateway::Gateway;
use mfgw_testkit::mgc::Mgc;
use mfgw_testkit::rtp::{self, Added, Inbox, PCMA_AND_EVENTS, Peer, holds, pattern};
use mfgw_testkit::tshark::Capture;
use mfgw_testkit::{port, spandsp};

/// An R1 trunk `ds/1`. The play-out buffers outlast a stall of the machine.
fn start(far: &FarEnd, kind: &str, rtp_keys: &str) -> (Mgc, Gateway) {
    let config = format!(
        "[rtp]\njitter-ms = 200\n{rtp_keys}\n[[trunk]]\nname = \"ds/1\"\ntype = \"{kind}\"\n\
         signalling = \"r1\"\njitter-ms = 200\n{}\n",
        far.link()
    );
    Mgc::with_gateway(env!("CARGO_BIN_EXE_mfgw"), &config)
}

/// Joins a timeslot to a new RTP termination.
fn call(mgc: &Mgc, timeslot: u8, session: &str) -> Added {
    let adds = format!("A=ds/1/{timeslot}{{M{{O{{MO=SR}}}}}},A=rtp/${{M{{O{{MO=SR}},{session}}}}}");
    Added::from_reply(&mgc.ok(&format!("C=${{{adds}}}")))
}

/// An ffmpeg that is killed when dropped.
struct Ffmpeg(Child);

impl Ffmpeg {
    fn start(gateway: &Gateway, arguments: &str) -> Self {
        let mut command = Command::new("ffmpeg");
        command.args(["-nostdin", "-loglevel", "error"]).args(arguments.split(' '));
        Self(
            command
                .current_dir(gateway.folder())
                .stdout(Stdio::null())
                .spawn()
                .expect("ffmpeg runs"),
        )
    }
}

impl Drop for Ffmpeg {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Speech passes bit for bit between ffmpeg's RTP and a trunk of the same law.
fn talk_with_ffmpeg(far: &FarEnd, kind: &str, payload_type: &str, format: &str) {
    // ffmpeg sends from another process than it receives in, and so from another port.
    let (mgc, gateway) = start(far, kind, "any-source-port = true");
    let [listens, rtcp] = [(); 2].map(|()| port::reserve(Ipv4Addr::LOCALHOST.into()).port());
    let added = call(&mgc, 1, &rtp::session(listens, rtcp, payload_type));
    let (to_trunk, to_ffmpeg) = (pattern(1, 500), pattern(2, 500));
    fs::write(gateway.folder().join("said"), &to_trunk).unwrap();
    let output = format!("-c copy -flush_packets 1 -f {format} heard");
    let input = format!("rtp://127.0.0.1:{listens}?localaddr=127.0.0.1&localrtcpport={rtcp}");
    let _listener =
        Ffmpeg::start(&gateway, &format!("-probesize 32 -analyzeduration 0 -i {input} {output}"));
    let input = format!("-re -stream_loop -1 -f {format} -ar 8000 -i said");
    let output = format!("rtp://127.0.0.1:{}?pkt_size=172&localaddr=127.0.0.1", added.port);
    let _talker = Ffmpeg::start(&gateway, &format!("{input} -c copy -f rtp {output}"));

    far.play(1, &to_ffmpeg.repeat(80));
    let heard = || fs::read(gateway.folder().join("heard")).unwrap_or_default();
    far.wait_until("ffmpeg to hear the trunk", || holds(&heard(), &to_ffmpeg));
    far.wait_until("the trunk to hear ffmpeg", || holds(&far.heard(1), &to_trunk));
}

#[test]
#[ignore = "needs ffmpeg"]
fn ffmpeg_hears_an_a_law_trunk_and_is_heard_on_it() {
    talk_with_ffmpeg(&FarEnd::e1().start(), "e1", "8", "alaw");
}

#[test]
#[ignore = "needs ffmpeg"]
fn ffmpeg_hears_a_mu_law_trunk_and_is_heard_on_it() {
    talk_with_ffmpeg(&FarEnd::t1().start(), "t1", "0", "mulaw");
}

#[test]
#[ignore = "needs tshark and libspandsp-dev"]
fn tshark_reads_the_audio_the_events_and_the_reports() {
    let (far, mut peer) = (FarEnd::e1().start(), Peer::start());
    let (mgc, _gateway) = start(&far, "e1", "rtcp-interval-ms = 500");
    let Added { context, name, port } = call(&mgc, 1, &peer.session(PCMA_AND_EVENTS));
    far.pause(1, 100);
    for (system, text) in [(System::R1, "*47#"), (System::Dtmf, "23#")] {
        far.play(1, &spandsp::send(system, Law::A, &spandsp::codes(system, text)));
    }
    peer.play(port, 8, &pattern(1, 1000));
    peer.rtp.wait_until("seven events", |packets| rtp::events(packets).len() == 7);
    mgc.ok(&format!(
        "C={context}{{MF={name}{{M{{TS{{mfp/system=r2out}}}},SG{{mfg/mf5{{SY=TO,DR=10}}}}}}}}"
    ));
    let packets = peer.rtp.wait_until("an R2 event", |packets| rtp::events(packets).len() == 8);
    assert!(rtp::audio(&packets, 8).iter().all(|&byte| Law::A.decode(byte).abs() < 100));
    mgc.ok(&format!("C={context}{{S={name}}}"));
    let is_goodbye = |report: &Vec<u8>| report[report.len() - 7] == 203;
    let reports = peer.rtcp.wait_until("a BYE", |reports| reports.iter().any(is_goodbye));

    let dissect = |protocol: &str, datagrams: &[Vec<u8>], fields: &[&str]| {
        let mut capture = Capture::new();
        capture.decode_as(port, protocol);
        datagrams.iter().for_each(|datagram| _ = capture.add(port, 4000, datagram));
        capture.expect_well_formed(protocol, fields)
    };
    let fields = ["rtp.ssrc", "rtp.seq", "rtp.marker", "rtpevent.event_id", "_ws.col.Info"];
    let packets = dissect("rtp", &packets, &fields);
    let sequence = |packet: &[String]| packet[1].parse::<u16>().unwrap();
    assert!(
        packets.windows(2).all(|pair| sequence(&pair[1]) == sequence(&pair[0]).wrapping_add(1))
    );
    assert!(packets[0][4].contains("G.711 PCMA"), "{:?}", packets[0]);
    let firsts = packets.iter().filter(|packet| !packet[3].is_empty() && packet[2] == "1");
    let names: Vec<&str> = firsts.map(|packet| packet[4].rsplit(", ").next().unwrap()).collect();
    let expected = [
        "MF KP",
        "MF 4",
        "MF 7",
        "MF ST",
        "DTMF Two",
        "DTMF Three",
        "DTMF Pound",
        "forward signal 5",
    ];
    assert_eq!(names.len(), expected.len(), "{names:?}");
    assert!(names.iter().zip(expected).all(|(name, part)| name.contains(part)), "{names:?}");

    let fields = ["rtcp.pt", "rtcp.senderssrc", "rtcp.ssrc.identifier", "rtcp.length_check"];
    let reports = dissect("rtcp", &reports, &fields);
    assert_eq!(reports.last().unwrap()[0], "200,202,203");
    assert!(
        reports.iter().all(|report| report[1] == packets[0][0] && report[3] == "1"),
        "{reports:?}"
    );
    assert!(reports.iter().any(|report| report[2].starts_with("0x70656572")), "{reports:?}");
}

#[test]
#[ignore = "needs libspandsp-dev"]
fn spandsp_hears_events_on_the_trunk_until_a_modify_withdraws_them() {
    let (far, mut peer) = (FarEnd::t1().start(), Peer::start());
    let (mgc, _gateway) = start(&far, "t1", "");
    let Added { context, name, port } = call(&mgc, 1, &peer.session(PCMA_AND_EVENTS));
    let hear =
        |system, heard: &[u8]| spandsp::text(system, &spandsp::receive(system, Law::Mu, heard));
    // One system at a time: at some alignments spandsp's R1 receiver takes DTMF's # for an 8.
    [124, 128, 128, 137, 126].into_iter().for_each(|event| peer.press(port, event));
    far.wait_until("the number", || hear(System::R1, &far.heard(1)) == "*009#");
    [5, 5, 11].into_iter().for_each(|event| peer.press(port, event));
    far.wait_until("the keys", || hear(System::Dtmf, &far.heard(1)) == "55#");

    mgc.ok(&format!("C={context}{{MF={name}{{M{{O{{MO=SR}},{}}}}}}}", peer.session("0")));
    far.listen(20);
    peer.press(port, 7);
    let key = spandsp::send(System::Dtmf, Law::Mu, &spandsp::codes(System::Dtmf, "8"));
    far.play(1, &key);
    let packets =
        peer.rtp.wait_until("the key as audio", |packets| holds(&rtp::audio(packets, 0), &key));
    assert_eq!((rtp::events(&packets), hear(System::Dtmf, &far.heard(1))), (vec![], "55#".into()));
}

#[test]
#[ignore = "needs libspandsp-dev"]
fn an_rtp_termination_collects_and_sends_digits_as_audio_and_as_events() {
    let (mgc, _gateway) = Mgc::with_gateway(env!("CARGO_BIN_EXE_mfgw"), "");
    let add = |session: String| {
        let descriptors = "E=1{mfd/ce{DM={(Ax.E)},EM{SG{SL=1{mfg/mfa,mfg/mf7,mfg/mf7,mfg/mfe}}}}}";
        Added::from_reply(&mgc.ok(&format!("C=${{A=rtp/${{M{{{session}}},{descriptors}}}}}")))
    };
    let mut peer = Peer::start();
    let added = add(peer.session("0"));
    peer.play(
        added.port,
        0,
        &spandsp::send(System::R1, Law::Mu, &spandsp::codes(System::R1, "*112#")),
    );
    assert_eq!(mgc.event(added.name.as_str(), "mfd/ce").digits(), "UM A112E");
    // The mode is Inactive, which holds back speech but not signals.
    peer.rtp.wait_until("the digits as audio", |packets| {
        let audio = rtp::audio(packets, 0);
        let codes = spandsp::receive(System::R1, Law::Mu, &audio);
        spandsp::text(System::R1, &codes) == "*77#" && audio.ends_with(&[Law::Mu.silence(); 1000])
    });

    let mut peer = Peer::start();
    let added = add(peer.session(PCMA_AND_EVENTS));
    [124, 131, 131, 126].into_iter().for_each(|event| peer.press(added.port, event));
    assert_eq!(mgc.event(added.name.as_str(), "mfd/ce").digits(), "UM A33E");
    let packets =
        peer.rtp.wait_until("the digits as events", |packets| rtp::events(packets).len() == 4);
    assert_eq!(rtp::events(&packets), [124, 135, 135, 126]);
    assert!(rtp::audio(&packets, 8).iter().all(|&byte| byte == Law::A.silence()));
}

#[test]
fn r2_is_compelled_between_two_rtp_terminations_as_audio_and_as_events() {
    let (mgc, _gateway) = Mgc::with_gateway(env!("CARGO_BIN_EXE_mfgw"), "");
    for formats in ["8", PCMA_AND_EVENTS] {
        let local = format!("L{{\nv=0\nc=IN IP4 $\nm=audio $ RTP/AVP {formats}\n}}");
        let add = || Added::from_reply(&mgc.ok(&format!("C=${{A=rtp/${{M{{{local}}}}}}}")));
        let (incoming, outgoing) = (add(), add());
        let modify = |own: &Added, other: &Added, system: &str, rest: &str| {
            let remote = format!(
                "R{{\nv=0\nc=IN IP4 127.0.0.1\nm=audio {} RTP/AVP {formats}\n}}",
                other.port
            );
            let media = format!("M{{TS{{mfp/system={system}}},{remote}}}");
            mgc.ok(&format!("C={}{{MF={}{{{media},{rest}}}}}", own.context, own.name));
        };
        modify(&incoming, &outgoing, "r2in", "E=1{mfd/ce{DM={(xxxx)},EM{SG{mfg/mf6}}}}");
        modify(
            &outgoing,
            &incoming,
            "r2out",
            "E=2{r2c/end},SG{SL=1{mfg/mf2,mfg/mf2,mfg/mf0,mfg/mf9}}",
        );
        assert_eq!(mgc.event(incoming.name.as_str(), "mfd/ce").digits(), "UM 2209");
        let end = mgc.event(outgoing.name.as_str(), "r2c/end");
        assert_eq!((end.value("tid"), end.value("sent")), ("mf6", "4"));
    }
}

#[test]
fn clearmode_carries_a_mu_law_timeslot_bit_for_bit() {
    let (far, mut peer) = (FarEnd::t1().start(), Peer::start());
    let (mgc, _gateway) = start(&far, "t1", "");
    let added = call(&mgc, 1, &peer.session("97\na=rtpmap:97 CLEARMODE/8000"));
    far.listen(20);
    far.play(1, &pattern(1, 100));
    peer.play(added.port, 97, &pattern(2, 100));
    peer.rtp.wait_until("the data", |packets| holds(&rtp::audio(packets, 97), &pattern(1, 100)));
    far.wait_until("the data", || holds(&far.heard(1), &pattern(2, 100)));
}

#[test]
fn statistics_and_events_tell_of_the_peer_and_ignore_strangers() {
    let (far, mut peer, stranger) = (FarEnd::e1().start(), Peer::start(), Inbox::start());
    let (mgc, _gateway) = start(&far, "e1", "timeout-ms = 1500\nrtcp-interval-ms = 500");
    let Added { context, name, port } = call(&mgc, 1, &peer.session("8"));
    mgc.ok(&format!("C={context}{{MF={name}{{E=1{{nt/netfail,nt/qualert{{th=10}}}}}}}}"));
    stranger.send(port, &[&[0x80, 8][..], &[0; 10], &pattern(9, 20)].concat());
    peer.play(port, 8, &pattern(1, 400));
    peer.lose(20);
    peer.play(port, 8, &pattern(2, 200));

    // A receiver report that echoes the time of a sender report, with no delay of its own.
    let reports =
        peer.rtcp.wait_until("a sender report", |reports| reports.iter().any(|it| it[1] == 200));
    let report = reports.iter().rfind(|report| report[1] == 200).unwrap();
    far.listen(50);
    let block = [&report[4..8], &[0; 12], &report[10..14], &[0; 4]].concat();
    peer.rtcp.send(port + 1, &[&[0x81, 201, 0, 7][..], b"peer", &block].concat());

    assert_eq!(mgc.event(name.as_str(), "nt/qualert").value("th"), "40");
    mgc.event(name.as_str(), "nt/netfail");
    let statistics = rtp::statistics(&mgc.ok(&format!("C={context}{{S={name}}}")));
    assert_eq!([statistics["pr"], statistics["or"], statistics["pl"]], [30, 4800, 40 << 32]);
    assert!(statistics["ps"] > 75 && statistics["delay"] > 0, "{statistics:?}");
    peer.rtp.wait_until("what was counted", |packets| packets.len() as i64 >= statistics["ps"]);
    assert!(!holds(&far.heard(1), &pattern(9, 20)) && stranger.datagrams().is_empty());
}
