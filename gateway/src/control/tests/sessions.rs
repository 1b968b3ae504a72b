//! RTP terminations, as far as commands see them.

use std::net::UdpSocket;
use std::time::Duration;

use super::Rig;

const LOCAL: &str = "L{v=0\nc=IN IP4 $\nm=audio $ RTP/AVP 18 8\n}";

#[test]
fn an_add_of_choose_with_a_session_returns_what_the_gateway_chose() {
    let mut rig = Rig::looped();
    let reply =
        rig.ok(&format!("C=${{A=ds/1/1,A=${{M{{ST=1{{O{{MO=RC,nt/jit=40}},{LOCAL}}}}}}}}}"));
    assert!(reply.starts_with("C=1{A=ds/1/1,A=rtp/1{M{ST=1{L{"), "{reply}");
    assert!(reply.contains("c=IN IP4 127.0.0.1") && reply.contains(" RTP/AVP 8"), "{reply}");
    rig.script(
        "
        C=1{AV=rtp/*{AT{M{O{rtp/jit}},PG{rtp-1}}}} => C=1{AV=rtp/1{M{O{rtp/jit=40}},PG{rtp-1}}}
        C=1{MF=rtp/1{M{O{tdmc/gain=1}}}} => 445
        C=1{MF=rtp/1{M{O{nt/jit=1,rtp/jit=1}}}} => 456
        C=1{MF=rtp/1{E=1{nt/qualert}}} => 457
        C=${MV=rtp/1} => C=2{MV=rtp/1}
        wait 20 => nothing
        C=2{S=rtp/1} => C=2{S=rtp/1{SA{nt/dur=20,nt/os=0,nt/or=0,
            rtp/ps=0,rtp/pr=0,rtp/pl=0,rtp/jit=0,rtp/delay=0}}}
        C=*{AV=rtp/1{AT{}}} => 430
        C=1{A=rtp/$} => C=1{A=rtp/2}
        ",
    );
}

#[test]
fn a_failed_add_frees_its_port_and_leaves_no_termination() {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let port = socket.local_addr().unwrap().port() & !1;
    drop(socket);
    let mut rig = Rig::looped_with(&format!("[rtp]\nports = \"{port}-{}\"", port + 1));
    let add = |more: &str| format!("C=${{A=rtp/${{M{{{LOCAL}}}{more}}}}}");
    assert_eq!(rig.send(&add(",SG{mfg/none}")), "C=${A=rtp/${ER=452{}}}");
    assert_eq!(rig.error(&add("")), None);
    assert_eq!(rig.error(&add("")), Some(510));
}

#[test]
fn the_system_decides_which_signals_there_are_from_the_command_that_sets_it() {
    let mut rig = Rig::looped();
    rig.script(
        "
        C=${A=rtp/${SG{mfg/mfh}}} => ok
        C=1{MF=rtp/1{M{TS{r2c/next=mf5}}}} => 445
        C=1{MF=rtp/1{M{TS{mfp/system=r3}}}} => 454
        C=1{MF=rtp/1{M{TS{mfp/system=r2in}},SG{mfg/mfh}}} => 513
        C=1{MF=rtp/1{M{TS{r2c/next=mf5,mfp/system=r2in}},SG}} => ok
        C=1{MF=rtp/1{M{TS{r2c/next=mf1}},AT{M{TS{mfp/system}}}}} => C=1{MF=rtp/1{M{TS{mfp/system=r2in}}}}
        ",
    );
    let clear = "L{v=0\nc=IN IP4 $\nm=audio $ RTP/AVP 97\na=rtpmap:97 CLEARMODE/8000\n}";
    assert_eq!(rig.error(&format!("C=1{{A=rtp/${{M{{{clear}}},SG{{cg/dt}}}}}}")), Some(513));
}

#[test]
fn a_silent_peer_is_a_network_failure() {
    let peer = UdpSocket::bind("127.0.0.1:0").unwrap();
    let rtcp = UdpSocket::bind("127.0.0.1:0").unwrap();
    let [port, rtcp_port] = [&peer, &rtcp].map(|socket| socket.local_addr().unwrap().port());
    let remote =
        format!("R{{v=0\nc=IN IP4 127.0.0.1\nm=audio {port} RTP/AVP 8\na=rtcp:{rtcp_port}\n}}");
    let mut rig = Rig::looped();
    rig.ok(&format!("C=${{A=rtp/${{M{{O{{MO=RC}},{LOCAL},{remote}}},E=3{{rtp/netfail}}}}}}"));
    for seconds in 1..=120 {
        rig.gateway.handle_timeout(rig.now() + Duration::from_secs(seconds));
    }
    let requests = rig.wait(0);
    assert!(
        requests.len() == 1 && requests[0].starts_with("C=1{N=rtp/1{OE=3{rtp/netfail{cs="),
        "{requests:?}"
    );
    rig.ok("C=1{S=*}");
    rig.gateway.handle_timeout(rig.now() + Duration::from_secs(121));
    assert_eq!(rig.gateway.poll_timeout(), None);
}
