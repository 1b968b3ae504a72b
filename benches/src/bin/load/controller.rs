//! The controller: a context for each channel, and a Modify and a Notify for each number.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use megaco::{
    ActionRequest, Codec, Command, CommandRequest, ContextId, ObservedEvents, TerminationId,
    Transaction, TransactionId,
};
use mfgw_controller::{Incoming, Mgc};
use tokio::time::{timeout, timeout_at};

use crate::ledger::Ledger;
use crate::traffic::{self, COMPLETE, Kind, PACKET_MS, ROUND};

/// The Adds that are outstanding at a time.
const WINDOW: usize = 128;

/// The next number begins before its map can have come, so digits are buffered meanwhile.
const LOCK_STEP: &str = "M{TS{BF=LockStep}},EB{mfd/ce}";

/// The map takes any count of digits, so that one too few or too many shows in the number.
const COLLECT_R1: &str = "E=1{mfd/ce{DM={T:0,([0-9A].E)}}}";

const COLLECT_R2: &str = "E=1{mfd/ce{DM={T:0,(xxxxxxxxxx)}}}";

pub struct Controller<'a> {
    mgc: Mgc,
    ledger: &'a Ledger,
    calls: Vec<Call>,
    /// The channel of each Add that has not been answered.
    adds: HashMap<TransactionId, usize>,
    /// Each command that has been sent, by its text. There are a few hundred.
    commands: HashMap<String, Command>,
}

struct Call {
    termination: TerminationId,
    context: ContextId,
    /// How many numbers the gateway has been told to send.
    ordered: usize,
}

impl<'a> Controller<'a> {
    /// Waits for the gateway to register, and gives each channel its call.
    pub async fn start(mut mgc: Mgc, channels: usize, ledger: &'a Ledger) -> Result<Self> {
        let first = timeout(Duration::from_secs(30), mgc.next()).await;
        let Ok(Ok(Incoming::Registered(..))) = first else { bail!("the gateway did not register") };
        let calls = (0..channels).map(|channel| Call {
            termination: traffic::termination(channel).as_str().into(),
            context: ContextId::CHOOSE,
            ordered: 0,
        });
        let (adds, commands) = Default::default();
        let mut controller = Self { mgc, ledger, calls: calls.collect(), adds, commands };
        for channel in 0..channels {
            let descriptors = match Kind::of_channel(channel) {
                Kind::CollectsR1 => format!("{LOCK_STEP},{COLLECT_R1}"),
                Kind::SendsR1 => "E=1{g/sc}".to_owned(),
                Kind::CompelsR2 => COLLECT_R2.to_owned(),
            };
            let id = controller.send("A", channel, &descriptors)?;
            controller.adds.insert(id, channel);
            while controller.adds.len() >= WINDOW.min(channels - channel) {
                let incoming = controller.mgc.next().await?;
                controller.handle(incoming)?;
            }
        }
        Ok(controller)
    }

    /// Starts the channels that send, evenly over the time that one number takes.
    pub async fn start_sending(&mut self) -> Result<()> {
        let sends = |&channel: &usize| Kind::of_channel(channel) == Kind::SendsR1;
        let channels: Vec<_> = (0..self.calls.len()).filter(sends).collect();
        let (start, round) = (Instant::now(), Duration::from_millis((ROUND * PACKET_MS) as u64));
        for (done, &channel) in (0..).zip(&channels) {
            self.serve_until(start + round * done / channels.len() as u32).await?;
            self.order_number(channel)?;
        }
        self.serve_until(start + round).await
    }

    pub async fn serve_until(&mut self, end: Instant) -> Result<()> {
        let serve = async {
            // Under overload there is always more to read, and the timer is never looked at.
            while Instant::now() < end {
                let incoming = self.mgc.next().await?;
                self.handle(incoming)?;
            }
            Ok(())
        };
        timeout_at(end.into(), serve).await.unwrap_or(Ok(()))
    }

    fn handle(&mut self, incoming: Incoming) -> Result<()> {
        match incoming {
            Incoming::Notify(_, name, observed) => {
                let channel = traffic::channel(name.as_str()).filter(|&it| it < self.calls.len());
                self.handle_notify(channel.with_context(|| format!("Notify of {name}"))?, &observed)
            }
            Incoming::Reply(id, Ok(replies))
                if replies.iter().all(|reply| reply.first_error().is_none()) =>
            {
                if let (Some(channel), [reply]) = (self.adds.remove(&id), &replies[..]) {
                    self.calls[channel].context = reply.context;
                }
                Ok(())
            }
            other => bail!("the controller did not expect {other:?}"),
        }
    }

    fn handle_notify(&mut self, channel: usize, observed: &ObservedEvents) -> Result<()> {
        let (now, kind) = (Instant::now(), Kind::of_channel(channel));
        for event in &observed.events {
            match (kind, event.name.as_str(), event.parameter("ds")) {
                (Kind::SendsR1, "g/sc", _) => self.order_number(channel)?,
                (Kind::CollectsR1, "mfd/ce", Some(number)) => {
                    self.ledger.lock().arrive(channel, number.as_str(), now);
                    self.send("MF", channel, COLLECT_R1)?;
                }
                (Kind::CompelsR2, "mfd/ce", Some(number)) => {
                    self.ledger.lock().arrive(channel, number.as_str(), now);
                    self.send("MF", channel, &format!("SG{{mfg/mf{COMPLETE}}},{COLLECT_R2}"))?;
                }
                _ => bail!("{} reported {event:?}", traffic::termination(channel)),
            }
        }
        Ok(())
    }

    fn order_number(&mut self, channel: usize) -> Result<()> {
        let number = traffic::number(channel, self.calls[channel].ordered).to_lowercase();
        self.calls[channel].ordered += 1;
        let tones =
            String::from_iter(number.chars().flat_map(|symbol| [',', 'm', 'f', symbol]).skip(1));
        self.send("MF", channel, &format!("SG{{mfg/pt{{tl=[{tones}],NC={{TO}}}}}}")).map(drop)
    }

    fn send(&mut self, command: &str, channel: usize, descriptors: &str) -> Result<TransactionId> {
        let command = match self.commands.entry([command, "=x{", descriptors, "}"].concat()) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(new) => {
                let command = parse(new.key())?;
                new.insert(command).clone()
            }
        };
        let Call { termination, context, .. } = &self.calls[channel];
        let request = CommandRequest::new(termination.clone(), command);
        Ok(self.mgc.send(0, vec![ActionRequest::new(*context, vec![request])])?)
    }
}

fn parse(command: &str) -> Result<Command> {
    let message =
        Codec::default().decode(format!("!/3 load T=1{{C=1{{{command}}}}}").as_bytes())?;
    let [Transaction::Request(request)] = message.transactions() else { bail!("no request") };
    Ok(request.actions[0].commands[0].command.clone())
}
