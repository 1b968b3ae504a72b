//! The controller's commands, through the real binary.

use std::fs;
use std::net::Ipv4Addr;

use megaco::{Codec, Encoding, ServiceChangeMethod, ServiceChangeResult};
use mfgw_testkit::erlang::Program;
use mfgw_testkit::far_end::FarEnd;
use mfgw_testkit::gateway::Gateway;
use mfgw_testkit::mgc::Mgc;

const MFGW: &str = env!("CARGO_BIN_EXE_mfgw");

/// ds/1 and ds/2 are R1, and ds/3 is R2 with line signalling; each is looped to a peer or itself.
const TRUNKS: &str = r#"
[[trunk]]
name = "ds/1"
type = "t1"
signalling = "r1"
timeslots = "1-3"
link = { type = "loop", peer = "ds/2" }

[[trunk]]
name = "ds/2"
type = "t1"
signalling = "r1"
timeslots = "1-3"
link = { type = "loop", peer = "ds/1" }

[[trunk]]
name = "ds/3"
type = "e1"
signalling = "r2"
line = "r2"
timeslots = "1"
link = { type = "loop", peer = "ds/3" }
"#;

const NUMBER: &str = "SG{mfg/pt{tl=[mfa,mf5,mf5,mf5,mf0,mf1,mf8,mf7,mfe]}}";
const COLLECT: &str = "E=1{mfd/ce{DM={(Ax.E)}}}";

#[test]
fn bad_commands_get_their_codes_and_disturb_no_call() {
    let (mgc, _gateway) = Mgc::with_gateway(MFGW, TRUNKS);
    let hearing = mgc.new_context(&format!("A=ds/2/1{{{COLLECT}}}"));
    let sending = mgc.new_context(&format!("A=ds/1/1{{{NUMBER}}}"));
    for (actions, code) in [
        (format!("C={hearing}{{MF=ds/2/1{{E=2{{mfd/ce{{DM={{(x[9-1])}}}}}}}}}}"), 442),
        (format!("C={hearing}{{MF=ds/2/1{{E=2{{mfd/ce{{DM=none}}}}}}}}"), 520),
        (format!("C={hearing}{{MF=ds/2/1{{E,M{{O{{tdmc/ec=on}}}}}}}}"), 501),
        (format!("C={sending}{{MF=ds/1/1{{SG,E=1{{acme/x}}}}}}"), 440),
        (format!("C={sending}{{MF=ds/1/1{{SG{{bcas/sz}}}}}}"), 513),
        (format!("C={sending}{{S=ds/2/1}}"), 435),
        ("C=${A=ds/1/1{SG}}".into(), 433),
        ("C=-{MF=ds/1/99}".into(), 430),
        ("C=999{S=*}".into(), 411),
    ] {
        assert_eq!(mgc.error(&actions), code, "{actions}");
    }
    let completion = mgc.event("ds/2/1", "mfd/ce");
    assert_eq!((completion.digits().as_str(), completion.context), ("UM A5550187E", hearing));
    assert!(completion.event.timestamp.is_some());
}

#[test]
fn dtmf_progress_tones_and_continuity_run_side_by_side() {
    let (mgc, _gateway) = Mgc::with_gateway(MFGW, TRUNKS);
    mgc.ok("C=-{MF=ds/2/1{E=1{dd/ce{DM={(Ex.F)}}}},MF=ds/1/1{SG{dg/pt{tl=[ds,d4,d2,do]}}},
            MF=ds/2/2{SG{ct/rsp}},MF=ds/1/2{E=2{ct/cmp},SG{ct/ct}},
            MF=ds/1/3{E=3{g/sc},SG{cg/bt{DR=30,NC={TO}}}}}");
    assert_eq!(mgc.event("ds/2/1", "dd/ce").digits(), "UM E42F");
    assert_eq!(mgc.event("ds/1/2", "ct/cmp").value("res"), "success");
    assert_eq!(mgc.event("ds/1/3", "g/sc").value("SigID"), "cg/bt");
}

#[test]
fn move_and_topology_hand_a_call_over() {
    let (mgc, _gateway) = Mgc::with_gateway(MFGW, TRUNKS);
    let call = mgc.new_context("A=ds/2/1{M{O{MO=SR}}},A=ds/2/2{M{O{MO=SR}}}");
    mgc.new_context("A=ds/2/3{M{O{MO=SR}}}");
    mgc.ok(&format!("C={call}{{TP{{ds/2/2,*,IS}},MV=ds/2/3}}"));
    mgc.ok(&format!(
        "C=-{{MF=ds/1/2{{E=1{{mfd/mfa}}}},MF=ds/1/3{{{COLLECT}}},MF=ds/1/1{{{NUMBER}}}}}"
    ));
    assert_eq!(mgc.event("ds/1/3", "mfd/ce").digits(), "UM A5550187E");
    assert!(mgc.take_events().is_empty(), "the isolated termination heard the call");
    assert_eq!(mgc.ok("C=*{AV=ROOT{AT{}}}").actions().len(), 1);
}

#[test]
fn lock_step_loses_no_digit_of_a_second_string() {
    let (mgc, _gateway) = Mgc::with_gateway(MFGW, TRUNKS);
    mgc.ok(&format!(
        "C=-{{MF=ds/2/1{{M{{TS{{BF=SP}}}},EB{{mfd/ce}},{COLLECT}}},
         MF=ds/1/1{{E=1{{g/sc}},SG{{mfg/pt{{tl=[mfa,mf1,mfe,mfa,mf2,mf3,mfe],NC={{TO}}}}}}}}}}"
    ));
    assert_eq!(mgc.event("ds/2/1", "mfd/ce").digits(), "UM A1E");
    mgc.event("ds/1/1", "g/sc");
    mgc.ok(&format!("C=-{{MF=ds/2/1{{{COLLECT}}}}}"));
    assert_eq!(mgc.event("ds/2/1", "mfd/ce").digits(), "UM A23E");
}

#[test]
fn a_full_gateway_reports_congestion_and_still_takes_priority_calls() {
    let limits = "[limits]\ncontexts = 3\nreserved-for-priority = 2\n";
    let (mgc, _gateway) = Mgc::with_gateway(MFGW, &format!("{limits}{TRUNKS}"));
    mgc.ok("C=-{MF=ROOT{E=1{chp/mgcon}}},C=${A=ds/1/$}");
    assert_eq!(mgc.error("C=${A=ds/1/$}"), 412);
    assert_eq!(mgc.event("ROOT", "chp/mgcon").value("reduction"), "10");
    let reply = mgc.ok("C=${IEPS=ON,CA{IEPS},A=ds/1/$},C=${EG,A=ds/1/$}");
    assert_eq!(reply.actions()[0].properties.as_ref().unwrap().ieps, Some(true));
    assert_eq!(mgc.event("ROOT", "chp/mgcon").value("reduction"), "95");
}

#[test]
fn a_lost_trunk_goes_out_of_service_and_comes_back() {
    let far = FarEnd::t1().start();
    let trunk =
        format!("[[trunk]]\nname = \"ds/1\"\ntype = \"t1\"\nsignalling = \"r1\"\n{}", far.link());
    let (mgc, _gateway) = Mgc::with_gateway(MFGW, &trunk);
    far.set_silent(true);
    let lost = mgc.service_change("ds/1/*");
    assert_eq!((lost.reason_code(), lost.method), (Some(906), ServiceChangeMethod::Forced));
    assert_eq!(mgc.error("C=${A=ds/1/1}"), 502);
    far.set_silent(false);
    assert_eq!(mgc.service_change("ds/1/*").method, ServiceChangeMethod::Restart);
    mgc.new_context("A=ds/1/1");
}

#[test]
fn dialled_digits_are_logged_only_at_debug_level() {
    for (level, has_digits) in [("info", false), ("debug", true)] {
        let mgc = Mgc::start();
        let config = Mgc::config(&[&mgc]) + TRUNKS;
        let gateway = Gateway::start_with(MFGW, &config, &["--log-level", level]);
        mgc.service_change("ROOT");
        mgc.ok(&format!("C=${{A=ds/2/1{{{COLLECT}}}}},C=${{A=ds/1/1{{{NUMBER}}}}}"));
        mgc.event("ds/2/1", "mfd/ce");
        gateway.wait_for_log("digit map completed");
        assert_eq!(gateway.log().contains("A5550187E"), has_digits, "{level}");
    }
}

/// Makes a gateway write every kind of reply and Notify, and gives its messages.
fn every_reply(encoding: Encoding, version: u8) -> Vec<Vec<u8>> {
    let mgc = Mgc::start_at(Ipv4Addr::LOCALHOST.into(), Codec::new(Encoding::Compact));
    mgc.set_registration_reply(ServiceChangeResult {
        version: Some(version),
        ..Default::default()
    });
    let config = format!("{}encoding = \"{encoding}\"\n{TRUNKS}", Mgc::config(&[&mgc]));
    let _gateway = Gateway::start(MFGW, &config);
    mgc.service_change("ROOT");
    let call = mgc.new_context(
        "A=ds/2/1{DM=dialplan1{T:9,(xx)},EB{mfd/mf1},SG{cg/dt{SY=OO}},
                  E=1{mfd/ce{DM=dialplan1},mfd/etd{tl=[mf1]}}},
         A=${M{L{v=0\nc=IN IP4 $\nm=audio $ RTP/AVP 8\n}}}",
    );
    let (values, capabilities) = ("AT{M,E,SG,DM,SA,OE,PG,EB,MX}", "AT{M,E,SG,SA,OE,EB}");
    for (context, id) in [("-", "ROOT"), ("-", "ds/3/1"), ("*", "*")] {
        mgc.ok(&format!("C={context}{{AV={id}{{{values}}},AC={id}{{{capabilities}}}}}"));
    }
    mgc.ok(&format!("C={call}{{PR=3,TP{{ds/2/1,rtp/1,OW}}}},C={call}{{CA{{TP,EG,PR}}}}"));
    mgc.ok(&format!("C={call}{{CA{{EG}}}},C={call}{{CA{{EG}},W-AV=*{{AT{{PG,M}}}}}}"));
    mgc.ok("C=-{MF=ds/1/1{E=1{g/sc},SG{SL=1{mfg/mf1,mfg/mf2{NC={TO}}}}}}");
    mgc.event("ds/2/1", "mfd/ce");
    mgc.event("ds/1/1", "g/sc");
    assert_eq!(mgc.error("C=${A=ds/1/${SG{mfg/none}}}"), 452);
    assert_eq!(mgc.error("C=999{S=*}"), 411);
    mgc.ok("C=*{S=*}");
    mgc.received()
}

/// Runs [`every_reply`] for each encoding and version at once.
fn every_reply_in_every_form() -> Vec<(String, Vec<u8>)> {
    let forms =
        [Encoding::Text, Encoding::Compact, Encoding::Ber].map(|e| [(e, 1), (e, 2), (e, 3)]);
    let start = |&(encoding, version): &(Encoding, u8)| {
        std::thread::spawn(move || {
            let messages = every_reply(encoding, version).into_iter().enumerate();
            Vec::from_iter(
                messages.map(|(n, message)| (format!("{encoding}-{version}-{n}"), message)),
            )
        })
    };
    let runs: Vec<_> = forms.as_flattened().iter().map(start).collect();
    runs.into_iter().flat_map(|run| run.join().unwrap()).collect()
}

#[test]
#[ignore = "needs erlang-megaco"]
fn erlang_reads_every_kind_of_reply_in_every_encoding_and_version() {
    let program = Program::compile(
        "judge",
        r#"
        -module(judge).
        -export([main/1]).
        main(Files) -> [io:format("~s ~0P~n", [File, verdict(File), 30]) || File <- Files].
        verdict(File) ->
            {ok, Bytes} = file:read_file(File),
            case catch decode(File, Bytes) of {ok, _} -> ok; Error -> Error end.
        decode("ber" ++ _, Bytes) -> megaco_binary_encoder:decode_message([native], dynamic, Bytes);
        decode(_, Bytes) -> megaco_pretty_text_encoder:decode_message([], dynamic, Bytes).
        "#,
    );
    let messages = every_reply_in_every_form();
    for (name, message) in &messages {
        fs::write(program.directory().join(name), message).unwrap();
    }
    let verdicts = program.run(messages.iter().map(|(name, _)| name));
    assert_eq!(verdicts.lines().count(), messages.len());
    let refused = verdicts.lines().zip(&messages).filter(|(verdict, _)| !verdict.ends_with(" ok"));
    let show = |(verdict, (_, message)): (_, &(_, Vec<u8>))| {
        format!("{verdict}\n{}\n", message.escape_ascii())
    };
    let refused: String = refused.map(show).collect();
    assert!(refused.is_empty(), "{refused}");
}
