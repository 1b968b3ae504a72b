//! The media side on simulated time, for tests: the same engines, with no threads.
//!
//! Every step fails the test if an engine allocates or frees.

use std::time::Instant;

use super::engine::{Engine, TICK};
use super::{Media, Samples, allocations, thread};
use crate::config::Config;
use crate::link::{self, Batch, Link};

pub struct Simulation {
    engines: Vec<Engine>,
    batch: Batch,
    now: Samples,
}

impl Simulation {
    /// With the links that the configuration names.
    pub fn new(config: &Config) -> (Self, Media) {
        Self::with_links(config, link::open_all(&config.trunks).unwrap())
    }

    /// With other links in their place, one for each trunk.
    pub fn with_links(config: &Config, links: Vec<Box<dyn Link>>) -> (Self, Media) {
        let (media, engines) = Media::new(config, links).unwrap();
        let batch = Batch::with_io_uring().unwrap_or_else(|_| Batch::plain());
        (Self { engines, batch, now: Samples::ZERO }, media)
    }

    pub fn now(&self) -> Samples {
        self.now
    }

    /// Lets `ms` pass, tick by tick.
    pub fn advance(&mut self, ms: u32) {
        (0..ms).for_each(|_| self.step(TICK));
    }

    /// Holds every engine up for `ms`, then lets it catch up.
    pub fn stall(&mut self, ms: u32) {
        self.step(Samples::from_ms(ms));
    }

    /// Runs the first engine as its thread would, for at least `ms` of the real clock. Gives the
    /// number of times that it allocated or freed.
    pub fn run_in_real_time(&mut self, ms: u32) -> u64 {
        let epoch = Instant::now() - self.now.as_duration();
        let end = (self.now + Samples::from_ms(ms)).as_duration();
        let (engine, batch) = (&mut self.engines[0], &mut self.batch);
        let stop = || epoch.elapsed() >= end;
        let calls = allocations::count(|| thread::run(engine, batch, epoch, stop).unwrap());
        self.now = Samples::from_ms(epoch.elapsed().as_millis() as u32);
        calls
    }

    fn step(&mut self, elapsed: Samples) {
        self.now += elapsed;
        for engine in &mut self.engines {
            let calls = allocations::count(|| engine.advance(self.now, &mut self.batch).unwrap());
            assert_eq!(calls, 0, "a media thread allocated or freed at {:?}", self.now);
        }
    }
}
