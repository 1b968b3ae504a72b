//! Whole R2 calls, in and out, between the real gateway and openr2.
//!
//! The gateway knows no national meanings, so they are all in this test's controller. Signals are
//! written as H.248.24 names them: `mf0` is combination 10, `mfb` 12 and `mfe` 15.

mod exchange;

use std::net::Ipv4Addr;
use std::thread;

use exchange::Exchange;
use mfgw_testkit::far_end::FarEnd;
use mfgw_testkit::mgc::{Mgc, Notified};
use mfgw_testkit::port;

const CALLED: &str = "4055";
const CALLING: &str = "9871100";

/// II-2, a subscriber with priority.
const CATEGORY: char = '2';

struct Variant {
    name: &'static str,
    ask_category: char,
    next_calling_digit: char,
    end_of_calling_number: char,
    free: char,
    busy: char,
    unallocated: char,
    meters: bool,
    answers_twice: bool,
}

const ITU: Variant = Variant {
    name: "ITU",
    ask_category: '5',
    next_calling_digit: '5',
    end_of_calling_number: 'E',
    free: '6',
    busy: '3',
    unallocated: '5',
    meters: false,
    answers_twice: false,
};

#[test]
#[ignore = "needs libopenr2-dev"]
fn itu_calls_complete() {
    run(&ITU);
}

#[test]
#[ignore = "needs libopenr2-dev"]
fn brazilian_calls_complete_with_a_double_answer() {
    run(&Variant {
        name: "BR",
        free: '1',
        busy: '2',
        unallocated: '7',
        answers_twice: true,
        ..ITU
    });
}

#[test]
#[ignore = "needs libopenr2-dev"]
fn mexican_calls_complete_through_group_c() {
    let (ask_category, next_calling_digit) = ('6', '1');
    let (free, busy, unallocated) = ('1', '2', '2');
    run(&Variant { name: "MX", ask_category, next_calling_digit, free, busy, unallocated, ..ITU });
}

#[test]
#[ignore = "needs libopenr2-dev"]
fn argentinian_calls_complete_with_metering() {
    run(&Variant { name: "AR", end_of_calling_number: 'B', meters: true, ..ITU });
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Outcome {
    GatewayClears,
    ExchangeClears,
    Busy,
    Unallocated,
}

/// Eight calls at once: each outcome in each direction.
fn run(variant: &Variant) {
    let [listen, peer] = [(); 2].map(|()| port::reserve(Ipv4Addr::LOCALHOST.into()));
    let parties = FarEnd::e1().timeslots(1..=8).start();
    let trunk = "type = \"e1\"\nsignalling = \"r2\"\ntimeslots = \"1-8\"";
    let config = format!(
        "[[trunk]]\nname = \"r2\"\n{trunk}\nline = \"r2\"\ncas.longest-meter-ms = 300\n\
         link = {{ type = \"cesopsn\", listen = \"{listen}\", peer = \"{peer}\" }}\n\
         [[trunk]]\nname = \"party\"\n{trunk}\n{}",
        parties.link()
    );
    let (mgc, _gateway) = Mgc::with_gateway(env!("CARGO_BIN_EXE_mfgw"), &config);
    let outcomes =
        [Outcome::GatewayClears, Outcome::ExchangeClears, Outcome::Busy, Outcome::Unallocated];
    let calls: Vec<_> = (1..)
        .zip([true, false].into_iter().flat_map(|is_incoming| outcomes.map(|it| (is_incoming, it))))
        .map(|(timeslot, (is_incoming, outcome))| {
            let (name, parties) = (format!("r2/{timeslot}"), &parties);
            let both = "M{O{MO=SR}}";
            let context =
                mgc.new_context(&format!("A={name}{{{both}}},A=party/{timeslot}{{{both}}}"));
            let context = context.to_string();
            Call { mgc: &mgc, parties, variant, timeslot, name, context, is_incoming, outcome }
        })
        .collect();
    let plans: Vec<_> = calls.iter().map(Call::plan).collect();
    let mut exchange = Exchange::start(peer, listen, variant.name, &plans);
    let stories = thread::scope(|scope| {
        for call in &calls {
            scope.spawn(|| call.control());
        }
        exchange.stories(calls.len())
    });
    for (call, story) in calls.iter().zip(stories) {
        assert_eq!(story, call.expected_story(), "timeslot {}", call.timeslot);
    }
    assert!(mgc.take_events().is_empty() && mgc.take_service_changes().is_empty());
}

struct Call<'a> {
    mgc: &'a Mgc,
    /// Whoever is at the other end of each call's speech.
    parties: &'a FarEnd,
    variant: &'a Variant,
    timeslot: u8,
    name: String,
    context: String,
    is_incoming: bool,
    outcome: Outcome,
}

impl Call<'_> {
    fn plan(&self) -> &'static str {
        match (self.is_incoming, self.outcome) {
            (true, Outcome::ExchangeClears) => "place,hang-up",
            (true, _) => "place",
            (false, Outcome::GatewayClears) => "take",
            (false, Outcome::ExchangeClears) if self.variant.answers_twice => {
                "take,double-answer,hang-up"
            }
            (false, Outcome::ExchangeClears) => "take,hang-up",
            (false, Outcome::Busy) => "take,busy",
            (false, Outcome::Unallocated) => "take,unallocated",
        }
    }

    fn group_b(&self) -> char {
        match self.outcome {
            Outcome::Busy => self.variant.busy,
            Outcome::Unallocated => self.variant.unallocated,
            Outcome::GatewayClears | Outcome::ExchangeClears => self.variant.free,
        }
    }

    fn is_answered(&self) -> bool {
        matches!(self.outcome, Outcome::GatewayClears | Outcome::ExchangeClears)
    }

    /// Sends descriptors and asks for an event, and for any that would show a fault.
    fn step(&self, descriptors: &str, event: &str) -> Notified {
        self.modify(descriptors, event);
        self.mgc.event(&self.name, event.split('{').next().unwrap())
    }

    fn modify(&self, descriptors: &str, event: &str) {
        let Self { context, name, .. } = self;
        let comma = if descriptors.is_empty() { "" } else { "," };
        let events = format!("E=1{{{event},bcas/casf,casx/meter,g/cause}}");
        self.mgc.ok(&format!("C={context}{{MF={name}{{{descriptors}{comma}{events}}}}}"));
    }

    fn control(&self) {
        if self.is_incoming {
            self.take()
        } else {
            self.place()
        }
        self.step("", "bcas/idle");
        self.mgc.ok(&format!("C={}{{S=*}}", self.context));
    }

    fn take(&self) {
        let Variant { ask_category, next_calling_digit: next, end_of_calling_number, .. } =
            self.variant;
        let collect =
            |signals: &str, map| self.step(signals, &format!("mfd/ce{{DM={{({map})}}}}")).digits();
        self.step("", "bcas/sz");
        assert_eq!(collect("", "xxxx"), format!("UM {CALLED}"));
        assert_eq!(collect(&format!("SG{{mfg/mf{ask_category}}}"), "x"), format!("UM {CATEGORY}"));
        let calling =
            collect(&format!("M{{TS{{r2c/next=mf{next}}}}},SG{{mfg/mf{next}}}"), "x.[BE]");
        assert_eq!(calling, format!("UM {CALLING}{end_of_calling_number}"));
        assert_eq!(collect("SG{mfg/mf3}", "x"), format!("UM {CATEGORY}"));
        if !self.is_answered() {
            self.step(&format!("SG{{mfg/mf{}}}", self.group_b()), "icas/cf");
            return;
        }
        let sent = self.step(&format!("SG{{mfg/mf{}{{NC={{TO}}}}}}", self.group_b()), "g/sc");
        assert_eq!(sent.value("Meth").to_uppercase(), "TO");
        // openr2 takes an answer only once it has heard the last tone end.
        self.parties.listen(150);
        self.modify("SG{bcas/ans}", "icas/cf");
        if self.variant.meters {
            self.modify("SG{casx/meter}", "icas/cf");
            self.parties.listen(400);
        }
        self.talk();
        if self.outcome == Outcome::GatewayClears {
            self.modify("SG{icas/cb}", "icas/cf");
        }
        self.mgc.event(&self.name, "icas/cf");
    }

    fn place(&self) {
        let Variant { ask_category, next_calling_digit, end_of_calling_number, .. } = *self.variant;
        self.step("SG{bcas/sz}", "bcas/sza");
        let (mut answer, sent) = self.compel(CALLED, '1');
        assert_eq!(answer, ask_category);
        let caller = format!("{CATEGORY}{CALLING}{end_of_calling_number}");
        (answer, _) = self.compel(&caller, next_calling_digit);
        if sent < CALLED.len() {
            assert_eq!(answer, '1');
            (answer, _) = self.compel(&CALLED[sent..], '1');
        }
        assert_eq!(answer, '3');
        assert_eq!(self.compel(&CATEGORY.to_string(), '1'), (self.group_b(), 1));
        if self.is_answered() {
            self.step("", "bcas/ans");
            self.modify("", "icas/cb");
            self.talk();
        }
        if self.outcome == Outcome::ExchangeClears {
            self.mgc.event(&self.name, "icas/cb");
        }
        self.step("SG{icas/cf}", "icas/rlg");
    }

    /// Sends forward signals while the answer is `next`. Gives the last answer, and how many went.
    fn compel(&self, symbols: &str, next: char) -> (char, usize) {
        let list: Vec<_> = symbols.chars().map(|symbol| format!("mfg/mf{symbol}")).collect();
        let descriptors = format!("M{{TS{{r2c/next=mf{next}}}}},SG{{SL=1{{{}}}}}", list.join(","));
        let end = self.step(&descriptors, "r2c/end");
        (end.value("tid").chars().last().unwrap(), end.value("sent").parse().unwrap())
    }

    /// We count up and the exchange counts down.
    fn talk(&self) {
        let counts_down = |heard: &[u8]| {
            heard.chunk_by(|one, next| one.wrapping_sub(1) == *next).any(|run| run.len() >= 160)
        };
        self.parties.take_heard(self.timeslot);
        self.parties.wait_until("speech", || counts_down(&self.parties.heard(self.timeslot)));
        self.parties.play(self.timeslot, &Vec::from_iter((0..=255).cycle().take(8000)));
        self.parties.wait_until_played(self.timeslot);
    }

    fn expected_story(&self) -> Vec<String> {
        let mut story = Vec::new();
        if !self.is_incoming {
            story.push(format!("offered {CALLED} from {CALLING}, National Priority Subscriber"));
        }
        if self.is_answered() {
            story.extend(["accepted with charge", "answered"].map(String::from));
            story
                .extend((self.is_incoming && self.variant.meters).then(|| "metering pulse".into()));
            story.push("speech".into());
        }
        let cause = match (self.is_incoming, self.outcome) {
            (_, Outcome::ExchangeClears) => None,
            // Mexico has one signal for both.
            (true, _) if self.group_b() == self.variant.busy => Some("Busy Number"),
            (true, Outcome::Unallocated) => Some("Unallocated Number"),
            _ => Some("Normal Clearing"),
        };
        story.extend(cause.map(|cause| format!("disconnected, {cause}")));
        story.push(format!("end, heard {}", self.expected_tones()));
        story
    }

    /// Every tone that the gateway sends, as openr2 writes them: 12 is `C`, and 15 is `F`.
    fn expected_tones(&self) -> String {
        let Variant { name, ask_category, next_calling_digit, .. } = self.variant;
        if self.is_incoming {
            let calling = next_calling_digit.to_string().repeat(CALLING.len() + 1);
            return format!("111{ask_category}{calling}3{}", self.group_b());
        }
        let end = if self.variant.end_of_calling_number == 'B' { 'C' } else { 'F' };
        let (first, rest) = CALLED.split_at(if *name == "MX" { CALLED.len() } else { 1 });
        format!("{first}{CATEGORY}{CALLING}{end}{rest}{CATEGORY}")
    }
}
