//! Puts the switch on a socket and a clock.

use std::collections::HashMap;
use std::io;
use std::rc::Rc;
use std::time::Instant;

use megaco::transaction::Settings;
use megaco::{ActionReply, Codec, ErrorCode, ErrorDescriptor, ServiceChangeMethod, TransactionId};

use crate::circuit::Ticket;
use crate::config::Config;
use crate::mgc::{Incoming, Mgc, Tap, sleep_until};
use crate::switch::{CallId, Event, Switch};

/// A running controller. It works only while [`Self::next`] is awaited.
pub struct Controller {
    config: Rc<Config>,
    mgc: Mgc,
    switch: Switch,
    tickets: HashMap<TransactionId, Ticket>,
    standings: Vec<Standing>,
}

#[derive(Clone, Copy, PartialEq)]
enum Standing {
    Absent,
    Starting,
    Ready,
}

impl Controller {
    /// Opens the controller's socket.
    pub async fn bind(config: Config) -> io::Result<Self> {
        let addresses: Vec<_> = config.gateways.iter().map(|gateway| gateway.address).collect();
        let codec = Codec::new(config.exchange.encoding);
        let mgc = Mgc::bind(config.exchange.listen, &addresses, codec, Settings::default()).await;
        let place = |error: io::Error| {
            io::Error::new(
                error.kind(),
                format!("cannot listen on {}: {error}", config.exchange.listen),
            )
        };
        let (mgc, config) = (mgc.map_err(place)?, Rc::new(config));
        Ok(Self {
            mgc,
            switch: Switch::new(config.clone(), Instant::now()),
            config,
            tickets: HashMap::new(),
            standings: vec![Standing::Absent; addresses.len()],
        })
    }

    /// Asks the gateways to register, in case they were running before the controller.
    pub fn recall_gateways(&mut self) {
        (0..self.standings.len()).for_each(|gateway| self.mgc.recall(gateway));
    }

    /// Shows every later H.248 message to `tap`.
    pub fn set_tap(&mut self, tap: Option<Tap>) {
        self.mgc.set_tap(tap);
    }

    /// Places a call from a circuit of a group that has no signalling. `number` is digits, `+`
    /// and digits, or `test-` and an access code.
    pub fn dial(
        &mut self,
        from: &str,
        number: &str,
        calling: Option<&str>,
        ieps: bool,
    ) -> Result<CallId, String> {
        self.switch().dial(from, number, calling, ieps)
    }

    /// Clears a call on both sides.
    pub fn hang_up(&mut self, call: CallId) -> Result<(), String> {
        self.switch().hang_up(call)
    }

    /// Starts to move the mobile station that was called as `mobile` to the radio group `cell`.
    pub fn hand_over(&mut self, mobile: &str, cell: &str) -> Result<(), String> {
        self.switch().hand_over(mobile, cell)
    }

    /// Runs until there is something to report. Cancelling it loses nothing.
    pub async fn next(&mut self) -> io::Result<Event> {
        loop {
            while self.send_one() {}
            for gateway in 0..self.standings.len() {
                if self.standings[gateway] == Standing::Starting
                    && self.switch.circuits.is_settled(gateway)
                {
                    self.standings[gateway] = Standing::Ready;
                    self.switch.events.push_back(Event::Ready(self.name(gateway)));
                }
            }
            if !self.switch.events.is_empty() {
                self.mgc.flush().await;
            }
            if let Some(event) = self.switch.events.pop_front() {
                return Ok(event);
            }
            tokio::select! {
                biased;
                incoming = self.mgc.next() => self.handle(incoming?),
                () = sleep_until(self.switch.poll_timeout()) => {}
            }
        }
    }

    fn switch(&mut self) -> &mut Switch {
        self.switch.advance(Instant::now());
        &mut self.switch
    }

    fn send_one(&mut self) -> bool {
        let Some((ticket, actions)) = self.switch().circuits.poll_request() else { return false };
        let sent = match actions.is_empty() {
            true => Err("the call's context is gone".to_owned()),
            false => self.mgc.send(ticket.gateway, actions).map_err(|error| error.to_string()),
        };
        match sent {
            Ok(id) => _ = self.tickets.insert(id, ticket),
            Err(fault) => {
                let error = ErrorDescriptor::new(ErrorCode(500), fault);
                self.switch.circuits.handle_reply(ticket, &[], Some(&error));
            }
        }
        true
    }

    fn handle(&mut self, incoming: Incoming) {
        self.switch.circuits.now = Instant::now();
        match incoming {
            // It had only lost touch, and its calls stand.
            Incoming::Registered(gateway, method)
                if method != ServiceChangeMethod::Restart
                    && self.standings[gateway] != Standing::Absent => {}
            Incoming::Registered(gateway, _) => self.reset(gateway, Standing::Starting),
            Incoming::ServiceChange(gateway, name, ServiceChangeMethod::Forced)
                if name.is_root() =>
            {
                self.reset(gateway, Standing::Absent);
            }
            Incoming::ServiceChange(gateway, ..) | Incoming::Notify(gateway, ..)
                if self.standings[gateway] == Standing::Absent =>
            {
                self.mgc.recall(gateway)
            }
            Incoming::ServiceChange(gateway, name, method) => {
                self.switch.circuits.handle_service_change(gateway, &name, &method);
                let back = method == ServiceChangeMethod::Restart;
                let event = if back { Event::InService } else { Event::OutOfService };
                self.switch.events.push_back(event(self.name(gateway), name));
            }
            Incoming::Notify(gateway, name, observed) if name.is_root() => {
                let overloads = observed.events.iter().filter(|event| event.name == "chp/mgcon");
                for percent in
                    overloads.filter_map(|event| event.parameter("reduction")?.as_integer())
                {
                    let percent = percent.clamp(0, 100) as u8;
                    self.switch.admission.set_reduction(gateway, percent);
                    self.switch.events.push_back(Event::Overloaded(self.name(gateway), percent));
                }
            }
            Incoming::Notify(gateway, name, observed) => {
                self.switch.circuits.handle_notify(gateway, name, &observed)
            }
            Incoming::Reply(id, result) => {
                let Some(ticket) = self.tickets.remove(&id) else { return };
                let actions = result.as_deref().unwrap_or_default();
                let error =
                    result.as_ref().err().or(actions.iter().find_map(ActionReply::first_error));
                self.switch.circuits.handle_reply(ticket, actions, error);
            }
            Incoming::NoReply(id, _) => {
                let Some(Ticket { gateway, .. }) = self.tickets.remove(&id) else { return };
                self.reset(gateway, Standing::Absent);
                self.mgc.recall(gateway);
            }
        }
    }

    fn reset(&mut self, gateway: usize, standing: Standing) {
        for (id, _) in self.tickets.extract_if(|_, ticket| ticket.gateway == gateway) {
            self.mgc.cancel(id);
        }
        if std::mem::replace(&mut self.standings[gateway], standing) != Standing::Absent {
            self.switch.events.push_back(Event::Lost(self.name(gateway)));
        }
        self.switch.admission.set_reduction(gateway, 0);
        self.switch.circuits.reset(gateway, standing == Standing::Starting);
    }

    fn name(&self, gateway: usize) -> String {
        self.config.gateways[gateway].name.clone()
    }
}
