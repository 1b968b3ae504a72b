//! The main job: one gateway sends and collects numbers over looped trunks, as H.248 tells it to.

use std::collections::VecDeque;
use std::sync::mpsc;

use anyhow::{Context, Result, bail, ensure};
use megaco::transaction::Settings;
use megaco::{ActionReply, Codec, Message, ObservedEvent, TerminationId, Transaction};
use mfgw_controller::{Incoming, Mgc};

use super::network::Network;

/// What an R1 call shows, its digit map, the symbols sent, and the `ds` and `meth` to expect.
const R1_CALLS: [[&str; 5]; 3] = [
    [
        "the number fits the map, and nothing longer could",
        "(AxxxxxxxE)",
        "A5551234E",
        "A5551234E",
        "UM",
    ],
    [
        "the number fits, but a longer one might, so the short timer ends it",
        "S:1,(Axxx|Axxxxxxx)",
        "A911",
        "A911S",
        "FM",
    ],
    [
        "the caller stops half way, and the long timer ends it",
        "L:1,(AxxxxxxxE)",
        "A555",
        "A555L",
        "PM",
    ],
];

/// The parts of an R2 call: what is sent, its map, its symbols, the backward signal that
/// means "go on" within it, and the one that answers its last signal.
const R2_CALL: [[&str; 5]; 4] = [
    ["called number, answered at its end by A-5", "(xxxx)", "4071", "mf1", "mf5"],
    ["category II-1, answered by A-5", "(x)", "1", "mf1", "mf5"],
    ["calling number to I-15, answered by A-3", "(x.[BE])", "3125550E", "mf5", "mf3"],
    ["group II, answered by B-6: line free", "(x)", "1", "mf1", "mf6"],
];

pub async fn run() -> Result<()> {
    let mut network = Network::default();
    network.gateway("gateway", "mgc", "");
    for (name, peer, keys) in [
        ("ds/1", "ds/2", "type = 't1'; signalling = 'r1'"),
        ("ds/2", "ds/1", "type = 't1'; signalling = 'r1'"),
        ("ds/3", "ds/4", "type = 'e1'; signalling = 'r2'; direction = 'outgoing'"),
        ("ds/4", "ds/3", "type = 'e1'; signalling = 'r2'; direction = 'incoming'"),
    ] {
        network.trunk("gateway", name, keys, &format!("type = 'loop', peer = '{peer}'"));
    }
    let gateway = network.address("gateway")?;
    let mut mgc =
        Mgc::bind(network.claim("mgc")?, &[gateway], Codec::default(), Settings::default()).await?;
    let (tap, wire) = mpsc::channel();
    mgc.set_tap(Some(Box::new(move |ours, _, message| _ = tap.send((ours, message.to_vec())))));
    let mut script =
        Script { mgc, wire, observed: VecDeque::new(), last_id: 0, shows_replies: true };

    say!(
        "A gateway with looped trunks registers over UDP: ds/1 to ds/2 is R1, ds/3 to ds/4 is R2."
    );
    network.start()?;
    while !matches!(script.next().await?, Incoming::Registered(..)) {}
    script.show().await?;

    for (slot, [shows, map, sent, ds, method]) in (1..).zip(R1_CALLS) {
        say!("\nR1, {method}: {shows}. A is KP and E is ST.");
        let (from, to) = (format!("ds/1/{slot}"), format!("ds/2/{slot}"));
        script.modify(&to, &collect(map)).await?;
        script.modify(&from, &format!("SG{{mfg/pt{{tl=[{}]}}}}", tones(sent, ""))).await?;
        script.expect(&to, "mfd/ce", [("ds", ds), ("meth", method)]).await?;
        say!("  ok: sent {sent}, collected {ds} with {method}");
        script.shows_replies = false;
    }
    r2_call(&mut script).await?;
    say!("\nEvery digit was right. Next: mfgw demo transit, priority or handover.");
    Ok(())
}

async fn r2_call(script: &mut Script) -> Result<()> {
    let (from, to) = ("ds/3/1", "ds/4/1");
    say!("\nR2: the gateway compels each signal, and the controller gives the meanings.");
    script.modify(to, &collect(R2_CALL[0][1])).await?;
    script.modify(from, "E=#{r2c/end}").await?;
    for (part, [shows, _, sent, go_on, answer]) in R2_CALL.into_iter().enumerate() {
        let list = format!("SG{{SL=#{{{}}}}}", tones(sent, "mfg/"));
        script.modify(from, &format!("M{{TS{{r2c/next={go_on}}}}},{list}")).await?;
        script.expect(to, "mfd/ce", [("ds", sent), ("meth", "UM")]).await?;
        let mut descriptors = format!("SG{{mfg/{answer}}}");
        if let Some([_, map, _, go_on, _]) = R2_CALL.get(part + 1) {
            descriptors = format!("M{{TS{{r2c/next={go_on}}}}},{descriptors},{}", collect(map));
        }
        script.modify(to, &descriptors).await?;
        script
            .expect(from, "r2c/end", [("tid", answer), ("sent", &sent.len().to_string())])
            .await?;
        say!("  ok: {sent}, the {shows}");
    }
    Ok(())
}

fn collect(map: &str) -> String {
    format!("E=#{{mfd/ce{{DM={{{map}}}}}}}")
}

fn tones(symbols: &str, package: &str) -> String {
    let names: Vec<_> = symbols.chars().map(|symbol| format!("{package}mf{symbol}")).collect();
    names.join(",").to_lowercase()
}

/// A controller that does one thing at a time, and shows the messages as they were on the wire.
struct Script {
    mgc: Mgc,
    wire: mpsc::Receiver<(bool, Vec<u8>)>,
    observed: VecDeque<(TerminationId, ObservedEvent)>,
    last_id: u32,
    shows_replies: bool,
}

impl Script {
    /// Sends descriptors written in H.248, with `#` for a fresh id, and waits for the reply.
    async fn modify(&mut self, termination: &str, descriptors: &str) -> Result<()> {
        self.last_id += 1;
        let descriptors = descriptors.replace('#', &self.last_id.to_string());
        let message: Message =
            format!("!/3 <demo> T=1{{C=-{{MF={termination}{{{descriptors}}}}}}}").parse()?;
        let [Transaction::Request(request)] = message.transactions() else {
            bail!("not one request")
        };
        self.mgc.send(0, request.actions.clone())?;
        loop {
            match self.next().await? {
                Incoming::Reply(_, Err(error)) => bail!("the gateway answered {error}"),
                Incoming::Reply(_, Ok(actions)) => {
                    match actions.iter().find_map(ActionReply::first_error) {
                        Some(error) => bail!("the gateway answered {error}"),
                        None => return self.show().await,
                    }
                }
                Incoming::NoReply(_, failure) => bail!("the gateway failed: {failure}"),
                _ => {}
            }
        }
    }

    /// Waits for the next event, which must be this one.
    async fn expect(
        &mut self,
        termination: &str,
        name: &str,
        parameters: [(&str, &str); 2],
    ) -> Result<()> {
        while self.observed.is_empty() {
            self.next().await?;
        }
        self.show().await?;
        let (place, event) = self.observed.pop_front().context("no event")?;
        ensure!(
            place == termination && event.name == name,
            "{place} reported {} out of turn",
            event.name
        );
        for (parameter, expected) in parameters {
            let value = event.parameter(parameter);
            ensure!(
                value.is_some_and(|value| value.is(expected)),
                "{parameter} is {value:?}, not {expected}"
            );
        }
        Ok(())
    }

    async fn next(&mut self) -> Result<Incoming> {
        let incoming = self.mgc.next().await?;
        if let Incoming::Notify(_, termination, observed) = &incoming {
            self.observed
                .extend(observed.events.iter().map(|event| (termination.clone(), event.clone())));
        }
        Ok(incoming)
    }

    /// Writes each message on a line: whole at first, and later only the commands.
    async fn show(&mut self) -> Result<()> {
        self.mgc.flush().await;
        for (ours, message) in self.wire.try_iter() {
            let text = String::from_utf8_lossy(&message);
            let words: Vec<_> = text.split_whitespace().skip(2).collect();
            let words = match words[..] {
                _ if self.shows_replies => &words[..],
                [
                    "Transaction",
                    "=",
                    _,
                    "{",
                    "Context",
                    "=",
                    _,
                    "{",
                    ref command @ ..,
                    "}",
                    "}",
                ] => command,
                _ => continue,
            };
            let line = words
                .join(" ")
                .replace(" = ", "=")
                .replace(" {", "{")
                .replace("{ ", "{")
                .replace(" }", "}");
            say!("  {} {line}", if ours { "MGC>" } else { " MG>" });
        }
        Ok(())
    }
}
