//! The association on simulated time, against controllers that the test plays by hand.

use megaco::{ServiceChangeMethod as Method, Transaction};

use super::queue::MAX_QUEUED_PER_TERMINATION;
use super::*;

const PRIMARY: &str = "192.0.2.1:2944";
const SECONDARY: &str = "192.0.2.2:2944";
const UNLISTED: &str = "192.0.2.9:2944";

#[derive(Default)]
struct FakeCalls {
    executed: usize,
    contexts: usize,
    draining: bool,
    inactivity: Option<(RequestId, Option<Duration>)>,
}

impl Calls for FakeCalls {
    fn execute(
        &mut self,
        actions: &[ActionRequest],
        _: Instant,
        _: &mut dyn FnMut(&CommandReply) -> bool,
    ) -> Vec<ActionReply> {
        self.executed += 1;
        let CommandRequest { terminations, command, .. } = &actions[0].commands[0];
        let reply = CommandReply::new(command.kind(), terminations.clone(), Vec::new());
        vec![ActionReply::new(actions[0].context, vec![reply])]
    }

    fn contexts(&self) -> usize {
        self.contexts
    }

    fn set_draining(&mut self, draining: bool) {
        self.draining = draining;
    }

    fn release_all(&mut self) {
        self.contexts = 0;
    }

    fn announce_lost_trunks(&mut self) {}

    fn inactivity(&self) -> Option<(RequestId, Option<Duration>)> {
        self.inactivity
    }
}

/// A request that the gateway has sent.
#[derive(Debug)]
struct Sent {
    to: String,
    version: Version,
    id: TransactionId,
    command: Command,
}

impl Sent {
    fn services(&self) -> &ServiceChange {
        let Command::ServiceChange(services) = &self.command else { panic!("{self:?}") };
        services
    }

    fn summary(&self) -> (&str, Method, u16) {
        (&self.to, self.services().method.clone(), self.services().reason_code().unwrap())
    }

    fn request_id(&self) -> u32 {
        let Command::Notify(observed, _) = &self.command else { panic!("{self:?}") };
        observed.request_id.0
    }
}

struct Rig {
    association: Association,
    calls: FakeCalls,
    now: Instant,
    next_id: u32,
    /// Without repetitions to the same place.
    requests: VecDeque<Sent>,
    last_sent: Vec<(String, Version, TransactionId)>,
}

impl Rig {
    fn new(keys: &str) -> Self {
        let addresses =
            format!("listen = '192.0.2.50'\ncontrollers = ['{PRIMARY}', '{SECONDARY}']");
        let config: ControlConfig = toml::from_str(&format!("{addresses}\n{keys}")).unwrap();
        let now = Instant::now();
        let association = Association::new(&config, config.listen.into(), now).unwrap();
        let (calls, requests, last_sent) = Default::default();
        Self { association, calls, now, next_id: 0, requests, last_sent }
    }

    /// With the primary, and one call up.
    fn registered(keys: &str) -> Self {
        let mut rig = Self::new(keys);
        rig.accept("");
        rig.calls.contexts = 1;
        rig
    }

    /// Notes the requests that wait to be sent, and gives the error code of a reply, or 0.
    fn flush(&mut self) -> Option<u16> {
        let mut code = None;
        while let Some(transmit) = self.association.poll_transmit() {
            let message = megaco::Codec::default().decode(&transmit.payload).unwrap();
            match &message.transactions()[0] {
                Transaction::Reply(reply) => {
                    code = Some(reply.first_error().map_or(0, |e| e.code.0))
                }
                Transaction::Request(request) => {
                    let (to, version, id) = (transmit.to.to_string(), message.version, request.id);
                    if !self.last_sent.contains(&(to.clone(), version, id)) {
                        self.last_sent.push((to.clone(), version, id));
                        let command = request.actions[0].commands[0].command.clone();
                        self.requests.push_back(Sent { to, version, id, command });
                    }
                }
                other => panic!("{other:?}"),
            }
        }
        code
    }

    /// Lets time pass until there is a new request, or for `ms`.
    fn request_within(&mut self, ms: u64) -> Option<Sent> {
        let end = self.now + Duration::from_millis(ms);
        loop {
            self.association.handle_timeout(self.now, &mut self.calls);
            self.flush();
            let next = self.association.poll_timeout(&self.calls);
            if !self.requests.is_empty() {
                return self.requests.pop_front();
            }
            let Some(next) = next.filter(|&next| next <= end) else {
                self.now = end;
                return None;
            };
            self.now = self.now.max(next);
        }
    }

    fn request(&mut self) -> Sent {
        self.request_within(60_000).expect("a request")
    }

    fn receive(&mut self, from: &str, message: &str) -> Option<u16> {
        let from = from.parse().unwrap();
        if self.association.admit(self.now, from) {
            self.association.handle_message(self.now, from, message.as_bytes(), &mut self.calls);
        }
        self.flush()
    }

    /// Sends a command, and gives the reply's error code, or 0.
    fn command(&mut self, from: &str, command: &str) -> Option<u16> {
        self.next_id += 1;
        self.receive(from, &format!("!/1 mgc T={}{{C=-{{{command}}}}}", self.next_id))
    }

    fn reply(&mut self, request: &Sent, body: &str) {
        self.receive(&request.to, &format!("!/{} mgc P={}{{{body}}}", request.version, request.id));
    }

    /// Answers the next request, a ServiceChange, with these parameters.
    fn accept(&mut self, services: &str) -> Sent {
        let request = self.request();
        self.last_sent.clear();
        let services =
            if services.is_empty() { String::new() } else { format!("{{SV{{{services}}}}}") };
        self.reply(&request, &format!("C=-{{SC=ROOT{services}}}"));
        request
    }

    fn notify(&mut self, termination: &str, request_id: u32) {
        let events = vec![ObservedEvent::new("mfd/mf1", Vec::new())];
        let notify =
            Command::Notify(ObservedEvents { request_id: RequestId(request_id), events }, None);
        self.association.request(self.now, ContextId(1), CommandRequest::new(termination, notify));
    }

    fn errands(&mut self) -> Vec<Errand> {
        std::iter::from_fn(|| self.association.poll_errand()).collect()
    }
}

#[test]
fn the_gateway_registers_in_version_1_and_refuses_commands_until_it_is_accepted() {
    let mut rig = Rig::new("profile = 'TGW/1'");
    rig.notify("ds/1/1", 1);
    assert_eq!(rig.command(PRIMARY, "MF=ds/1/1"), Some(505));
    let registration = rig.accept("");
    assert_eq!(registration.summary(), (PRIMARY, Method::Restart, 901));
    assert_eq!((registration.version, registration.services().version), (Version::V1, Some(3)));
    assert_eq!(registration.services().profile, Some("TGW/1".into()));
    assert_eq!(rig.request().version, Version::V3);
    assert_eq!((rig.command(PRIMARY, "MF=ds/1/1"), rig.calls.executed), (Some(0), 1));
}

#[test]
fn a_request_in_the_message_that_accepts_the_registration_is_run() {
    let mut rig = Rig::new("");
    let id = rig.request().id;
    let both = format!("!/1 mgc T=1{{C=-{{MF=ds/1/1}}}} P={id}{{C=-{{SC=ROOT}}}}");
    assert_eq!(rig.receive(PRIMARY, &both), Some(0));
}

#[test]
fn the_first_registration_waits_for_part_of_the_restart_delay() {
    fastrand::seed(1);
    let mut rig = Rig::new("restart-delay-ms = 600000");
    assert!(rig.request_within(100).is_none());
    assert!(rig.request_within(600_000).is_some());
}

#[test]
fn a_reply_may_lower_the_version_and_name_another_port() {
    let mut rig = Rig::new("");
    rig.accept("V=2,AD=55555");
    rig.notify("ds/1/1", 1);
    let notify = rig.request();
    assert_eq!((&*notify.to, notify.version), ("192.0.2.1:55555", Version::V2));
}

#[test]
fn error_406_lowers_the_offer_and_later_the_version_in_use() {
    let mut rig = Rig::new("");
    let first = rig.request();
    rig.reply(&first, "ER=406{}");
    let second = rig.accept("");
    assert_eq!((&*second.to, second.services().version), (PRIMARY, Some(2)));
    rig.notify("ds/1/1", 1);
    assert_eq!(rig.request().version, Version::V2);
    rig.receive(PRIMARY, "!/1 mgc ER=406{}");
    assert_eq!(rig.request().version, Version::V1);
}

#[test]
fn a_request_in_a_version_above_the_configured_one_gets_406() {
    let mut rig = Rig::registered("version = 2");
    assert_eq!(rig.receive(PRIMARY, "!/3 mgc T=1{C=-{MF=ds/1/1}}"), Some(406));
}

#[test]
fn silent_and_refusing_controllers_are_tried_in_turn_for_ever() {
    let mut rig = Rig::new("");
    for _ in 0..3 {
        assert_eq!(rig.request().summary(), (PRIMARY, Method::Restart, 901));
        assert!(rig.request_within(9999).is_none());
        let second = rig.request_within(1).unwrap();
        assert_eq!(second.summary(), (SECONDARY, Method::Restart, 901));
        rig.reply(&second, "ER=402{}");
        assert!(rig.request_within(999).is_none());
    }
}

#[test]
fn a_redirection_is_tried_before_the_secondary_and_a_loop_of_them_ends() {
    let mut rig = Rig::new("");
    rig.accept("MG=[192.0.2.9]");
    assert_eq!(rig.request().summary(), (UNLISTED, Method::Restart, 901));
    let places: Vec<_> =
        (0..9).map(|n| rig.accept(&format!("MG=[192.0.2.9]:{}", 1 + n)).to).collect();
    assert_eq!([&places[0], &places[7], &places[8]], [SECONDARY, "192.0.2.9:7", PRIMARY]);
}

#[test]
fn a_controller_that_names_itself_has_accepted() {
    let mut rig = Rig::new("");
    rig.accept("MG=[192.0.2.1]:2944");
    assert_eq!(rig.association.status().state, State::Registered);
}

#[test]
fn a_domain_name_is_looked_up() {
    let mut rig = Rig::new("");
    rig.accept("MG=<mgc.example>");
    assert!(rig.request_within(0).is_none());
    assert_eq!(rig.errands().pop(), Some(Errand::Resolve("mgc.example".into(), 2944)));
    let found = ["[2001:db8::1]:2944", UNLISTED].map(|address| address.parse().unwrap());
    rig.association.handle_resolved(rig.now, &found);
    assert_eq!(rig.accept("MG=<slow.example>").to, UNLISTED);
    assert_eq!(rig.request().to, SECONDARY);
}

#[test]
fn strangers_are_counted_and_neither_obeyed_nor_answered() {
    let mut rig = Rig::registered("");
    assert_eq!(rig.command(UNLISTED, "MF=ds/1/1"), None);
    assert_eq!((rig.calls.executed, rig.association.status().strangers), (0, 1));
    assert_eq!(rig.command("192.0.2.2:7", "MF=ds/1/1"), Some(0));
    assert_eq!(rig.command(SECONDARY, "SC=ROOT{SV{MT=HO,RE=903,MG=[192.0.2.9]}}"), Some(402));
    assert!(rig.request_within(5000).is_none());
}

#[test]
fn each_termination_has_one_notify_outstanding_within_the_window() {
    let mut rig = Rig::registered("window = 2");
    [("a", 1), ("A", 2), ("b", 3), ("c", 4)].into_iter().for_each(|(on, id)| rig.notify(on, id));
    let [first, second] = [rig.request(), rig.request()];
    assert_eq!([first.request_id(), second.request_id()], [1, 3]);
    assert!(rig.request_within(1000).is_none());
    rig.reply(&first, "C=1{N=a}");
    rig.reply(&second, "C=1{ER=411{}}");
    assert_eq!([rig.request().request_id(), rig.request().request_id()], [4, 2]);
}

#[test]
fn the_queue_is_bounded_and_counts_what_it_drops() {
    let mut rig = Rig::new("");
    (0..MAX_QUEUED_PER_TERMINATION + 5).for_each(|_| rig.notify("busy", 1));
    assert_eq!(rig.association.status().dropped_requests, 5);
    (0..queue::MAX_QUEUED).for_each(|n| rig.notify(&format!("t{n}"), 1));
    assert_eq!(rig.association.status().queued_requests, queue::MAX_QUEUED);
}

#[test]
fn failover_keeps_calls_and_sends_the_unanswered_notifies_again_in_order() {
    let mut rig = Rig::registered("");
    rig.notify("ds/1/1", 1);
    rig.notify("ds/1/1", 2);
    let unanswered = rig.request();
    assert_eq!(rig.accept("V=1").summary(), (SECONDARY, Method::Failover, 909));
    let again = rig.request();
    assert_eq!((&*again.to, again.version, again.id), (SECONDARY, Version::V1, unanswered.id));
    rig.reply(&again, "C=1{N=ds/1/1}");
    assert_eq!((rig.request().request_id(), rig.calls.contexts), (2, 1));
    // The secondary goes silent too, and so does the primary.
    assert_eq!(rig.request().summary(), (PRIMARY, Method::Failover, 909));
    assert_eq!(rig.request().summary(), (SECONDARY, Method::Disconnected, 900));
}

#[test]
fn a_notify_that_no_controller_answers_is_given_up() {
    let mut rig = Rig::registered("");
    rig.notify("ds/1/1", 1);
    for _ in 0..3 {
        assert_eq!(rig.request().request_id(), 1);
        rig.accept("");
    }
    assert!(rig.request_within(60_000).is_none());
    assert_eq!(rig.association.status().dropped_requests, 1);
}

#[test]
fn a_controller_that_has_forgotten_the_gateway_is_told_again() {
    let mut rig = Rig::registered("");
    rig.notify("ds/1/1", 1);
    let refused = rig.request();
    rig.reply(&refused, "ER=402{}");
    assert_eq!(rig.accept("").summary(), (PRIMARY, Method::Disconnected, 900));
    let again = rig.request();
    // Under its old id it would only fetch the refusal from the controller's cache.
    assert!(again.request_id() == 1 && again.id != refused.id);
}

#[test]
fn a_closed_connection_is_made_again_before_the_secondary_is_tried() {
    let mut rig = Rig::registered("transport = 'tcp'");
    let reset = io::ErrorKind::ConnectionReset.into();
    rig.association.handle_closed(rig.now, "192.0.2.1:7".parse().unwrap(), &reset);
    assert!(rig.request_within(1000).is_none());
    for expected in [(PRIMARY, Method::Disconnected, 900), (SECONDARY, Method::Failover, 909)] {
        rig.association.handle_closed(rig.now, PRIMARY.parse().unwrap(), &reset);
        assert_eq!(rig.request_within(0).unwrap().summary(), expected);
    }
}

#[test]
fn a_handoff_makes_the_successor_a_controller_for_as_long_as_it_serves() {
    let mut rig = Rig::registered("");
    rig.notify("ds/1/1", 1);
    rig.request();
    assert_eq!(rig.command(PRIMARY, "SC=ROOT{SV{MT=HO,RE=903,MG=[192.0.2.9]:2944}}"), Some(0));
    assert_eq!(rig.errands(), [Errand::Close(PRIMARY.parse().unwrap())]);
    assert_eq!(rig.accept("").summary(), (UNLISTED, Method::HandOff, 903));
    assert_eq!((rig.request().to, rig.calls.contexts), (UNLISTED.into(), 1));
    assert_eq!(rig.command(UNLISTED, "MF=ds/1/1"), Some(0));
    assert_eq!(rig.accept("").summary(), (PRIMARY, Method::Failover, 909));
    assert_eq!(rig.command(UNLISTED, "MF=ds/1/1"), None);
}

#[test]
fn a_handoff_that_fails_becomes_a_failover() {
    let mut rig = Rig::registered("");
    rig.command(PRIMARY, "SC=ROOT{SV{MT=HO,RE=903,MG=[192.0.2.9]}}");
    assert_eq!(rig.request().summary(), (UNLISTED, Method::HandOff, 903));
    assert_eq!(rig.request().summary(), (SECONDARY, Method::Failover, 909));
}

#[test]
fn the_controller_can_restart_the_gateway_cold_or_warm_or_force_it_out() {
    for (order, calls_left, registration) in [
        ("MT=RS,RE=901", 0, Some((PRIMARY, Method::Restart, 901))),
        ("MT=RS,RE=902", 1, Some((PRIMARY, Method::Restart, 902))),
        ("MT=RS,RE=900", 1, None),
        ("MT=FO,RE=905", 0, Some((SECONDARY, Method::Restart, 901))),
    ] {
        let mut rig = Rig::registered("");
        assert_eq!(rig.command(PRIMARY, &format!("SC=ROOT{{SV{{{order}}}}}")), Some(0));
        assert_eq!(rig.request_within(1000).as_ref().map(Sent::summary), registration, "{order}");
        assert_eq!(rig.calls.contexts, calls_left, "{order}");
    }
}

#[test]
fn a_graceful_order_drains_until_its_delay_ends_unless_it_is_cancelled() {
    let mut rig = Rig::registered("");
    rig.command(PRIMARY, "SC=ROOT{SV{MT=GR,RE=905,DL=30}}");
    assert!(rig.calls.draining);
    rig.command(PRIMARY, "SC=ROOT{SV{MT=RS,RE=918}}");
    assert!(rig.request_within(60_000).is_none() && !rig.calls.draining);

    rig.command(PRIMARY, "SC=ROOT{SV{MT=GR,RE=905,DL=30}}");
    assert!(rig.request_within(29_999).is_none() && rig.calls.contexts == 1);
    assert_eq!(rig.request_within(1).unwrap().summary(), (SECONDARY, Method::Restart, 901));
    assert!(rig.calls.contexts == 0 && !rig.calls.draining);
}

#[test]
fn silence_is_reported_and_an_unanswered_report_causes_failover() {
    let mut rig = Rig::registered("inactivity-ms = 5000");
    assert!(rig.request_within(4000).is_none());
    rig.command(PRIMARY, "MF=ds/1/1");
    assert!(rig.request_within(4999).is_none());
    rig.command(SECONDARY, "MF=ds/1/1");
    let provisioned = rig.request_within(1).unwrap();
    assert_eq!(provisioned.request_id(), 0);
    rig.reply(&provisioned, "C=-{N=ROOT}");

    rig.calls.inactivity = Some((RequestId(7), Some(Duration::from_secs(1))));
    assert_eq!(rig.request_within(1000).unwrap().request_id(), 7);
    assert_eq!(rig.request().summary(), (SECONDARY, Method::Failover, 909));
    assert_eq!(rig.association.status().queued_requests, 1);
}

#[test]
fn stopping_gives_calls_the_grace_time_and_no_more() {
    let mut rig = Rig::registered("");
    rig.association.stop(rig.now, &mut rig.calls);
    let graceful = rig.accept("");
    assert_eq!(graceful.summary(), (PRIMARY, Method::Graceful, 905));
    assert!(graceful.services().delay == Some(5) && rig.calls.draining);
    assert!(rig.request_within(4999).is_none());
    assert_eq!(rig.request_within(1).unwrap().summary(), (PRIMARY, Method::Forced, 905));
    assert!(rig.request_within(999).is_none() && !rig.association.has_stopped());
    assert!(rig.request_within(1).is_none() && rig.association.has_stopped());
}

#[test]
fn stopping_ends_with_the_last_call_or_a_second_signal() {
    let last_call: fn(&mut Rig) = |rig| rig.calls.contexts = 0;
    for cut_short in [last_call, |rig| rig.association.stop(rig.now, &mut rig.calls)] {
        let mut rig = Rig::registered("");
        let start = rig.now;
        rig.association.stop(rig.now, &mut rig.calls);
        rig.accept("");
        cut_short(&mut rig);
        assert_eq!(rig.accept("").summary(), (PRIMARY, Method::Forced, 905));
        assert!(rig.association.has_stopped() && rig.now == start);
    }
}

#[test]
fn an_idle_gateway_without_a_controller_stops_at_once() {
    let mut rig = Rig::new("");
    rig.association.stop(rig.now, &mut rig.calls);
    assert!(rig.association.has_stopped());
}

#[test]
fn the_log_takes_ten_lines_a_minute_and_says_how_many_it_left_out() {
    let (mut throttle, now) = (Throttle::default(), Instant::now());
    assert_eq!((0..25).filter(|_| throttle.pass(now) == Some(None)).count(), 10);
    assert_eq!(throttle.pass(now + Duration::from_secs(60)), Some(Some(15)));
}
