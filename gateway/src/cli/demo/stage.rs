//! Runs two controllers: that of the gateways on show, and that of the gateway `edge`, which
//! stands for the exchanges and base stations around them.

use std::collections::HashSet;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use mfgw_controller::{CallId, Config, Controller, Event, Progress};
use tokio::time::{Instant, timeout_at};

use super::network::Network;

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Shown,
    Edge,
}

pub struct Stage {
    pub shown: Controller,
    pub edge: Controller,
    /// Whether the shown controller's calls are written out.
    pub narrates: bool,
    live: [HashSet<CallId>; 2],
    _network: Network,
}

impl Stage {
    /// Starts everything, and waits for every trunk. The controllers are at `@mgc` and `@edge-mgc`.
    pub async fn start(mut network: Network, shown: &str, edge: &str) -> Result<Self> {
        let mut bind = async |name: &str, config: &str| {
            let config = network.fill(&format!("controller.listen = '@{name}'\n{config}"))?;
            network.claim(name)?;
            anyhow::Ok(Controller::bind(Config::parse(&config, &|name| Err(name.into()))?).await?)
        };
        let shown = bind("mgc", shown).await?;
        let edge = bind(
            "edge-mgc",
            &format!("gateway = [{{ name = 'edge', address = '@edge' }}]\n{edge}"),
        )
        .await?;
        let mut awaited = network.start()?;
        let mut stage =
            Self { shown, edge, narrates: true, live: Default::default(), _network: network };
        // A pseudowire is in alarm until both its ends are up.
        let mut alarms = HashSet::new();
        loop {
            match tokio::time::timeout(Duration::from_millis(600), stage.next_event()).await {
                Ok(event) => match event?.1 {
                    Event::Ready(_) => awaited = awaited.saturating_sub(1),
                    Event::OutOfService(gateway, trunk) => _ = alarms.insert((gateway, trunk)),
                    Event::InService(gateway, trunk) => _ = alarms.remove(&(gateway, trunk)),
                    _ => {}
                },
                Err(_) if awaited == 0 && alarms.is_empty() => return Ok(stage),
                Err(_) => {}
            }
        }
    }

    async fn next_event(&mut self) -> Result<(Side, Event)> {
        Ok(tokio::select! {
            event = self.shown.next() => (Side::Shown, event?),
            event = self.edge.next() => (Side::Edge, event?),
        })
    }

    /// The next step of any call.
    pub async fn next(&mut self) -> Result<(Side, CallId, Progress)> {
        loop {
            let (side, event) = self.next_event().await?;
            if side == Side::Shown && self.narrates && matches!(event, Event::Call(..)) {
                say!("  {event}");
            }
            match event {
                Event::Call(call, progress) => {
                    let live = &mut self.live[side as usize];
                    _ = if let Progress::Ended(_) = progress {
                        live.remove(&call)
                    } else {
                        live.insert(call)
                    };
                    return Ok((side, call, progress));
                }
                Event::Lost(_) | Event::OutOfService(..) => bail!("{event}"),
                _ => {}
            }
        }
    }

    /// Waits for the answer to a call that the edge has dialled. Gives the number that the far
    /// end received.
    pub async fn answered(&mut self, dialled: CallId) -> Result<String> {
        let mut received = None;
        loop {
            match self.next().await? {
                (Side::Edge, call, Progress::Offered { called, .. }) if call != dialled => {
                    received = Some(called)
                }
                (Side::Edge, call, Progress::Answered) if call == dialled => {
                    return received.context("the call was answered before it had arrived");
                }
                (_, _, Progress::Ended(cause)) => bail!("the call failed: {cause}"),
                _ => {}
            }
        }
    }

    /// Lets time pass.
    pub async fn pause(&mut self, ms: u64) -> Result<()> {
        let end = Instant::now() + Duration::from_millis(ms);
        while let Ok(step) = timeout_at(end, self.next()).await {
            step?;
        }
        Ok(())
    }

    /// Clears the edge's calls, and waits until that has ended every call everywhere.
    pub async fn hang_up(&mut self, calls: impl IntoIterator<Item = CallId>) -> Result<()> {
        for call in calls {
            self.edge.hang_up(call).map_err(anyhow::Error::msg)?;
        }
        while self.live.iter().any(|live| !live.is_empty()) {
            self.next().await?;
        }
        Ok(())
    }
}
