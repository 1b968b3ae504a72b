//! The snapshot as OpenMetrics text, for Prometheus.

use std::fmt;
use std::sync::Arc;

use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, EncodeMetric, text};
use prometheus_client::metrics::MetricType;
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::registry::Registry;

use super::snapshot::{Health, Registration, Snapshot, TimeslotState, Total, TrunkState};

pub const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

pub fn render(snapshot: Arc<Snapshot>) -> Result<String, fmt::Error> {
    let mut registry = Registry::with_prefix("mfgw");
    registry.register_collector(Box::new(snapshot));
    let mut out = String::new();
    text::encode(&mut out, &registry)?;
    Ok(out)
}

impl Collector for Snapshot {
    fn encode(&self, mut out: DescriptorEncoder) -> fmt::Result {
        let build = [("version", self.version.as_str())];
        out.encode_descriptor("build", "The program's version.", None, MetricType::Info)?
            .encode_info(&build)?;
        self.encode_gauges(&mut out)?;
        self.encode_states(&mut out)?;
        for Total { name, help, value } in self.counters.totals() {
            let counter = out.encode_descriptor(name, help, None, MetricType::Counter)?;
            ConstCounter::new(value).encode(counter)?;
        }
        let trunks = self.trunks.iter().map(|it| (it.name.clone(), it.counters.totals()));
        encode_totals(&mut out, "trunk", "trunk", &Vec::from_iter(trunks))?;
        let threads = self.media_threads.iter().enumerate();
        let totals = threads.clone().map(|(index, it)| (index.to_string(), it.counters.totals()));
        encode_totals(&mut out, "media", "thread", &Vec::from_iter(totals))?;
        let help = "How far the thread's sample clock is behind.";
        let mut lag = out.encode_descriptor("media_lag_seconds", help, None, MetricType::Gauge)?;
        for (index, thread) in threads {
            lag.encode_family(&[("thread", index)])?.encode_gauge(&(thread.lag_ms as f64 / 1e3))?;
        }
        Ok(())
    }
}

impl Snapshot {
    fn encode_gauges(&self, out: &mut DescriptorEncoder) -> fmt::Result {
        let queued = self.controller.queued_requests as f64;
        let overload = f64::from(self.overload_percent) / 100.0;
        let gauges = [
            ("uptime_seconds", "The time since the gateway started.", self.uptime_s as f64),
            ("contexts", "Contexts that exist.", self.contexts as f64),
            ("context_limit", "The most contexts.", self.context_limit.into()),
            ("overload_ratio", "The share of new ordinary calls that is refused.", overload),
            ("queued_requests", "Notifies and ServiceChanges that await a reply.", queued),
            ("rtp_terminations", "RTP terminations that exist.", self.rtp_terminations as f64),
            ("rtp_packets_lost", "RTP packets that have not come.", self.rtp_packets_lost as f64),
        ];
        gauges.into_iter().try_for_each(|(name, help, value)| {
            out.encode_descriptor(name, help, None, MetricType::Gauge)?.encode_gauge(&value)
        })
    }

    fn encode_states(&self, out: &mut DescriptorEncoder) -> fmt::Result {
        let health = Health::ALL.iter().map(|&it| ([("state", it.name())], it == self.health));
        encode_family(out, "health", "1 for the gateway's health.", health)?;
        let now = self.controller.state;
        let states = Registration::ALL.iter().map(|&it| ([("state", it.name())], it == now));
        encode_family(out, "controller", "1 for the state of the association.", states)?;
        let trunks = self.trunks.iter().flat_map(|trunk| {
            let labels = |state: TrunkState| [("trunk", &*trunk.name), ("state", state.name())];
            TrunkState::ALL.iter().map(move |&state| (labels(state), state == trunk.state))
        });
        encode_family(out, "trunk_state", "1 for the trunk's state.", trunks)?;
        let timeslots = self.trunks.iter().flat_map(|trunk| {
            let labels = |state: TimeslotState| [("trunk", &*trunk.name), ("state", state.name())];
            TimeslotState::ALL.iter().map(move |&state| (labels(state), trunk.count(state)))
        });
        encode_family(out, "timeslots", "The trunk's timeslots in each state.", timeslots)
    }
}

fn encode_family<'a, const LABELS: usize>(
    out: &mut DescriptorEncoder,
    name: &str,
    help: &str,
    mut members: impl Iterator<Item = ([(&'a str, &'a str); LABELS], impl Into<usize>)>,
) -> fmt::Result {
    let mut family = out.encode_descriptor(name, help, None, MetricType::Gauge)?;
    members.try_for_each(|(labels, value)| {
        family.encode_family(&labels)?.encode_gauge::<usize>(&value.into())
    })
}

/// One family for each total that the owners all have, with the owner's name under `label`.
fn encode_totals(
    out: &mut DescriptorEncoder,
    prefix: &str,
    label: &str,
    owners: &[(String, Vec<Total>)],
) -> fmt::Result {
    let Some((_, kinds)) = owners.first() else { return Ok(()) };
    for (index, kind) in kinds.iter().enumerate() {
        let name = format!("{prefix}_{}", kind.name);
        let mut family = out.encode_descriptor(&name, kind.help, None, MetricType::Counter)?;
        for (owner, totals) in owners {
            let counter = ConstCounter::new(totals[index].value);
            counter.encode(family.encode_family(&[(label, owner.as_str())])?)?;
        }
    }
    Ok(())
}
