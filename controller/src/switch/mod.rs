//! Call control: joins an incoming circuit to an outgoing one, and relays what each does.
//!
//! The switch has no socket and no clock, so its tests run on simulated time.

mod admission;
mod anchor;
mod event;
mod relay;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::rc::Rc;
use std::time::Instant;

use admission::Admission;
use anchor::Attempt;
pub use event::{CallId, Event, Progress};
use megaco::StreamMode;
use relay::{Dialogue, Envelope, Relay};

use crate::address::{Called, Signal};
use crate::circuit::{Cause, CircuitId, Circuits, News, Offer, Setup};
use crate::config::{Config, Digits, Signalling};
use crate::routing::{Bearer, Choice, Demand, number};

struct Call {
    incoming: CircuitId,
    outgoing: Option<CircuitId>,
    demand: Demand,
    calling: Option<String>,
    category: Option<Signal>,
    /// The one being tried comes first. Empty once the far end has taken the address.
    choices: VecDeque<Choice>,
    /// A failed circuit earns one more attempt in its group.
    repeated: bool,
    answered: bool,
    /// It was routed to a radio channel.
    mobile: bool,
    /// The centre that serves the mobile station, if not this one.
    served_by: Option<Dialogue>,
}

/// The switching centres of one controller.
pub struct Switch {
    config: Rc<Config>,
    pub circuits: Circuits,
    pub admission: Admission,
    calls: HashMap<CallId, Call>,
    owners: HashMap<CircuitId, CallId>,
    last_call: u64,
    attempts: BTreeMap<CallId, Attempt>,
    relays: BTreeMap<Dialogue, Relay>,
    last_dialogue: u64,
    mail: VecDeque<Envelope>,
    pub events: VecDeque<Event>,
}

impl Switch {
    pub fn new(config: Rc<Config>, now: Instant) -> Self {
        Self {
            circuits: Circuits::new(config.clone(), now),
            admission: Admission::new(&config),
            config,
            calls: HashMap::new(),
            owners: HashMap::new(),
            last_call: 0,
            attempts: BTreeMap::new(),
            relays: BTreeMap::new(),
            last_dialogue: 0,
            mail: VecDeque::new(),
            events: VecDeque::new(),
        }
    }

    /// Acts on the time, and on whatever the circuits and the other centres have to say.
    pub fn advance(&mut self, now: Instant) {
        self.circuits.now = now;
        self.circuits.handle_timeout();
        self.handle_anchor_timeouts();
        self.handle_relay_timeouts();
        loop {
            // Q.1005 5.3 i: a waiting handover gets a channel before a new call does.
            self.serve_waiting();
            if let Some(envelope) = self.mail.pop_front() {
                self.deliver(envelope);
            } else if let Some((circuit, news)) = self.circuits.poll_news() {
                self.handle_news(circuit, news);
            } else {
                return;
            }
        }
    }

    pub fn poll_timeout(&self) -> Option<Instant> {
        let attempts = self.attempts.values().filter_map(Attempt::deadline);
        let relays = self.relays.values().filter_map(|relay| relay.deadline);
        attempts.chain(relays).chain(self.circuits.poll_timeout()).min()
    }

    /// Places a call from a group without signalling.
    pub fn dial(
        &mut self,
        from: &str,
        number: &str,
        calling: Option<&str>,
        ieps: bool,
    ) -> Result<CallId, String> {
        let group = self.config.group(from)?;
        if self.config.groups[group].signalling != Signalling::None {
            return Err(format!(
                "calls are placed from a group with signalling = \"none\", unlike {from}"
            ));
        }
        let address = number::parse(number)?;
        let calling = calling.map(|digits| Digits::try_from(digits.to_owned())).transpose()?;
        let circuit =
            self.circuits.originate(group).ok_or_else(|| format!("{from} has no free circuit"))?;
        Ok(self.offer(
            circuit,
            Offer { address, calling: calling.map(|digits| digits.0), category: None, ieps },
        ))
    }

    /// Clears a call on both sides.
    pub fn hang_up(&mut self, id: CallId) -> Result<(), String> {
        let call = self.calls.get(&id).ok_or_else(|| format!("there is no call {}", id.0))?;
        let ours = self.circuits.group(call.incoming).signalling == Signalling::None;
        self.end(id, if ours { Cause::CallerCleared } else { Cause::CalledCleared });
        Ok(())
    }

    fn handle_news(&mut self, circuit: CircuitId, news: News) {
        let Some(&id) = self.owners.get(&circuit) else {
            match news {
                News::Offered(offer) => _ = self.offer(circuit, offer),
                News::Ended(_) => self.lose_channel(circuit),
                _ => {}
            }
            return;
        };
        if matches!(news, News::Ended(_)) {
            self.owners.remove(&circuit);
        }
        if self.handle_anchor_news(id, circuit, &news) || self.handle_relay_news(id, circuit, &news)
        {
            return;
        }
        let Some(call) = self.calls.get_mut(&id) else { return };
        let (incoming, clear) = (call.incoming, call.demand.bearer == Bearer::Unrestricted);
        match news {
            News::Entered => self.connect(id),
            News::AddressComplete { charge } => {
                call.choices.clear();
                self.circuits.accept(incoming, charge, StreamMode::SendReceive, clear);
            }
            News::Answered => self.answer(id),
            // A mobile station cannot answer again, so its circuit is cleared at once (Q.1005 5.2).
            News::ClearedBack
                if call.mobile || self.circuits.group(incoming).signalling == Signalling::None =>
            {
                self.end(id, Cause::CalledCleared);
            }
            News::ClearedBack => self.circuits.clear_back(incoming),
            News::Metered => self.circuits.meter(incoming),
            News::Ended(cause @ (Cause::Congestion | Cause::Fault)) if circuit != incoming => {
                self.overflow(id, cause);
            }
            News::Ended(cause) => self.end(id, cause),
            News::Offered(_) => {}
        }
    }

    fn offer(&mut self, incoming: CircuitId, offer: Offer) -> CallId {
        let group = self.circuits.group(incoming);
        let demand = Demand::incoming(&self.config, group, offer.address, offer.ieps);
        let ieps = demand.ieps;
        let called = match demand.address.called {
            Called::Subscriber(_) => number::key(&demand.address),
            _ => format!("a {}", demand.address),
        };
        self.last_call += 1;
        let id = CallId(self.last_call);
        let from = self.describe(incoming);
        self.report(id, Progress::Offered { from, called, calling: offer.calling.clone(), ieps });
        let outgoing = self.claim_roaming_number(id, &demand);
        let choices =
            if outgoing.is_some() { Ok(Vec::new()) } else { self.route(incoming, &demand) };
        self.owners.extend([incoming].into_iter().chain(outgoing).map(|circuit| (circuit, id)));
        let (refusal, choices) =
            (choices.as_ref().err().copied(), choices.unwrap_or_default().into());
        let Offer { calling, category, .. } = offer;
        let (repeated, answered, mobile, served_by) = Default::default();
        let call = Call {
            incoming,
            outgoing,
            demand,
            calling,
            category,
            choices,
            repeated,
            answered,
            mobile,
            served_by,
        };
        self.calls.insert(id, call);
        match refusal {
            Some(cause) => self.end(id, cause),
            None => self.circuits.enter(incoming, ieps),
        }
        id
    }

    /// The choices of a call that is let through; none for a test call that is answered here.
    fn route(&mut self, incoming: CircuitId, demand: &Demand) -> Result<Vec<Choice>, Cause> {
        let ours = self.circuits.group(incoming).signalling == Signalling::None;
        if let (Called::Test(code), false) = (&demand.address.called, ours) {
            return test_device(code).map(|_| Vec::new()).ok_or(Cause::Unallocated);
        }
        let decision = self.config.decide(demand).ok_or(Cause::Unallocated)?;
        if !decision.choices.iter().any(|choice| self.circuits.free(choice.group).is_some()) {
            return Err(Cause::Congestion);
        }
        self.admission.admit(self.circuits.now, &self.config, demand, decision.route)?;
        Ok(decision.choices)
    }

    /// The incoming circuit has its context: give it a radio channel, a test device or a route.
    fn connect(&mut self, id: CallId) {
        let Some(call) = self.calls.get(&id) else { return };
        if let Some(channel) = call.outgoing {
            self.place(id, channel, None, Some(call.incoming));
        } else if let (Called::Test(code), true) =
            (&call.demand.address.called, call.choices.is_empty())
        {
            let device = test_device(code).unwrap_or(StreamMode::Inactive);
            self.circuits.accept(call.incoming, false, device, true);
            self.answer(id);
        } else {
            self.try_next(id, Cause::Congestion);
        }
    }

    fn overflow(&mut self, id: CallId, cause: Cause) {
        let Some(call) = self.calls.get_mut(&id) else { return };
        call.outgoing = None;
        call.repeated = cause == Cause::Fault && !call.repeated;
        if !call.repeated {
            call.choices.pop_front();
        }
        if !call.choices.is_empty() {
            self.report(id, Progress::Overflowed(cause));
        }
        self.try_next(id, cause);
    }

    fn try_next(&mut self, id: CallId, otherwise: Cause) {
        let Some(call) = self.calls.get_mut(&id) else { return };
        while let Some(choice) = call.choices.front().cloned() {
            if let Some(circuit) = self.circuits.reserve(choice.group) {
                call.outgoing = Some(circuit);
                let incoming = call.incoming;
                return self.place(id, circuit, Some(choice), Some(incoming));
            }
            call.choices.pop_front();
        }
        self.end(id, otherwise);
    }

    /// Sends a call out on a reserved circuit. A radio channel needs no `choice`.
    fn place(
        &mut self,
        id: CallId,
        circuit: CircuitId,
        choice: Option<Choice>,
        with: Option<CircuitId>,
    ) {
        let Some(call) = self.calls.get_mut(&id) else { return };
        let (group, demand) = (self.circuits.group(circuit), &call.demand);
        if with.is_some() {
            call.mobile = group.signalling == Signalling::Radio;
        }
        // A category that marked the call on one link must not be taken for a mark on the next.
        let own = Setup::category(call.category, group.is_international());
        let category = match group.ieps_category {
            Some(mark) if demand.ieps => mark,
            Some(mark) if mark == own => Setup::category(None, group.is_international()),
            _ => own,
        };
        let (address, signals) =
            choice.map_or((demand.address.clone(), Vec::new()), |c| (c.address, c.signals));
        let names = group.system().map(|system| system.names(&signals)).unwrap_or_default();
        let setup = Setup {
            address,
            signals,
            calling: call.calling.clone(),
            category,
            satellite: demand.satellite_hops > 0 || group.has_satellite(),
            ieps: demand.ieps,
            clear: demand.bearer == Bearer::Unrestricted,
        };
        self.report(id, Progress::Routed { to: self.describe(circuit), signals: names });
        self.owners.insert(circuit, id);
        self.circuits.place(circuit, with, setup);
    }

    fn answer(&mut self, id: CallId) {
        let Some(call) = self.calls.get_mut(&id) else { return };
        self.circuits.answer(call.incoming);
        if !std::mem::replace(&mut call.answered, true) {
            self.report(id, Progress::Answered);
        }
    }

    fn end(&mut self, id: CallId, cause: Cause) {
        let Some(call) = self.calls.remove(&id) else { return };
        self.end_handovers(id, &call);
        for circuit in call.outgoing.into_iter().chain([call.incoming]) {
            self.release(id, circuit, cause);
        }
        self.report(id, Progress::Ended(cause));
    }

    /// Frees a circuit, unless it has left the call already and may be in another.
    fn release(&mut self, id: CallId, circuit: CircuitId, cause: Cause) {
        if self.owners.get(&circuit) == Some(&id) {
            self.owners.remove(&circuit);
            self.circuits.release(circuit, cause);
        }
    }

    fn describe(&self, circuit: CircuitId) -> String {
        format!("{} ({})", self.circuits.group(circuit).name, self.circuits.name(circuit))
    }

    fn report(&mut self, id: CallId, progress: Progress) {
        self.events.push_back(Event::Call(id, progress));
    }
}

/// The devices of Q.107 table 7 that a gateway can be: a context with nobody else in it is quiet.
fn test_device(code: &str) -> Option<StreamMode> {
    match code {
        "64" => Some(StreamMode::SendReceive),
        "66" | "68" => Some(StreamMode::Loopback),
        _ => None,
    }
}
