//! Network management controls. Q.767 Amendment 1 exempts IEPS calls from all of them.

use std::time::Instant;

use crate::circuit::Cause;
use crate::config::Config;
use crate::routing::Demand;

pub struct Admission {
    /// For each route, the end of the gap after the last call let through.
    gaps: Vec<Option<Instant>>,
    loads: Vec<Load>,
}

#[derive(Clone, Copy, Default)]
struct Load {
    /// The percentage of calls that the gateway asks us to hold back (`chp/mgcon`).
    reduction: u8,
    /// Hundredths of a call that are owed to it.
    owed: u8,
}

impl Admission {
    pub fn new(config: &Config) -> Self {
        let loads = vec![Load::default(); config.gateways.len()];
        Self { gaps: vec![None; config.routes.len()], loads }
    }

    pub fn set_reduction(&mut self, gateway: usize, percent: u8) {
        self.loads[gateway].reduction = percent.min(100);
    }

    pub fn admit(
        &mut self,
        now: Instant,
        config: &Config,
        demand: &Demand,
        route: usize,
    ) -> Result<(), Cause> {
        if demand.ieps {
            return Ok(());
        }
        if self.gaps[route].is_some_and(|end| now < end) {
            return Err(Cause::Gapped);
        }
        let load = &mut self.loads[demand.gateway];
        load.owed += load.reduction;
        if load.owed >= 100 {
            load.owed -= 100;
            return Err(Cause::Shed);
        }
        self.gaps[route] = Some(now + config.routes[route].gap);
        Ok(())
    }
}
