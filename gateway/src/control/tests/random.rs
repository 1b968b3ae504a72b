//! Any sequence of commands leaves the gateway whole, and gets replies that can be written.

use fastrand::Rng;
use megaco::ContextId;

use super::rig::written;
use super::{Rig, WITH_LINES};

const TERMINATIONS: &str = "ds/1/1 ds/1/2 ds/2/1 ds/3/1 ds/4/1 cas/1/1 cas/2/1 cas/* ds/*/1 rtp/* rtp/$ ds/2/$ ROOT [ds/1/1,ds/1/1]";
const ATTRIBUTES: &str = "EG, IEPS=ON, PR=3, TP{ds/1/1,*,IS}, TP{ds/2/1,$,OW}, CA{TP,EG},";
const DESCRIPTORS: &str = "M{O{MO=SR}} M{O{MO=LB,tdmc/gain=3}} M{TS{BF=SP}} M{TS{mfp/clear=on}}
    M{TS{mfp/system=r2out}} M{TS{SI=IV}} SG SG{mfg/mfh} SG{mfg/pt{tl=[mf1,mf2]}} SG{cg/dt{KA}}
    SG{bcas/sz} SG{ct/rsp} E E=1{*/*{DM={(xx)}}} E=2{g/sc{EM{SG{dg/d1},E=3{mfd/ce{DM=a}}}}}
    EB{*/*} DM=a{(x)} DM=a SA{nt/*} AT{M,E,SG,OE,SA,DM} AT{M{O{MO}},M{TS{SI}}}";

fn pick<'a>(rng: &mut Rng, words: &'a str) -> &'a str {
    rng.choice(Vec::from_iter(words.split_whitespace())).unwrap()
}

fn command(rng: &mut Rng) -> String {
    let prefix = ["", "O-", "O-", "W-", "O-W-"][rng.usize(..5)];
    let id = pick(rng, TERMINATIONS);
    let body = match pick(rng, "A A A MF MF MV S S AV AC SC") {
        "S" => format!("S={id}"),
        "SC" => format!("SC={id}{{SV{{MT={},RE=900,DL=1}}}}", pick(rng, "GR RS RS")),
        audit @ ("AV" | "AC") => format!("{audit}={id}{{AT{{M,E,SG,OE,SA,EB}}}}"),
        kind => format!("{kind}={id}{{{},{}}}", pick(rng, DESCRIPTORS), pick(rng, DESCRIPTORS)),
    };
    format!("{prefix}{body}")
}

#[test]
fn random_commands_keep_contexts_and_terminations_in_step() {
    let mut rng = Rng::with_seed(248);
    let mut rig =
        Rig::looped_with(&format!("{WITH_LINES}[limits]\ncontexts = 6\nreserved-for-priority = 1"));
    for _ in 0..3000 {
        let live = Vec::from_iter(rig.gateway.contexts.iter().map(|(id, _)| id));
        let ends = [live.iter().min(), live.iter().max()].into_iter().flatten().copied();
        let context = rng.choice(Vec::from_iter(ends.chain([
            ContextId::NULL,
            ContextId::CHOOSE,
            ContextId::ALL,
        ])));
        let attributes = if rng.u8(..5) == 0 { pick(&mut rng, ATTRIBUTES) } else { "" };
        let first = match context {
            Some(ContextId::CHOOSE) => format!("O-A={}", pick(&mut rng, TERMINATIONS)),
            _ => command(&mut rng),
        };
        let commands = [first, command(&mut rng), command(&mut rng)].join(",");
        let replies = rig
            .execute(&format!("C={}{{{attributes}{commands}}}", context.unwrap()), &mut |_| true);
        written(replies);
        rig.wait(rng.u32(..4));

        let terminations = rig.gateway.terminations();
        let mut members = 0;
        for (id, context) in rig.gateway.contexts.iter() {
            assert!(!context.members.is_empty());
            assert!(context.members.iter().all(|&key| terminations[key].context == id));
            members += context.members.len();
        }
        let keys = terminations.trunks().iter().flat_map(|trunk| trunk.keys());
        let (busy, free): (Vec<_>, Vec<_>) =
            keys.partition(|&key| terminations[key].context != ContextId::NULL);
        assert_eq!(members, busy.len() + terminations.rtp_keys().len());
        let mut indexed = Vec::from_iter(terminations.free_near(&"$".into()));
        indexed.sort();
        assert!(free.into_iter().filter(|&key| terminations[key].is_free()).eq(indexed));
    }
    let counters = rig.gateway.counters();
    let succeeded = counters.commands - counters.refused_commands;
    assert!(
        succeeded > 300 && counters.contexts_created > 10,
        "too little was tried: {counters:?}"
    );
}
