//! Takes one capture through every stage.

use anyhow::{Result, ensure};
use indicatif::ProgressBar;

use super::inference::{Judge, may_be_strays};
use super::listener::Listener;
use super::plot::Plot;
use super::report::Report;
use super::strings::{Circuit, Record};
use super::{Options, Sink, millis};
use crate::capture::{Channel, Reader};

/// How often, in the capture's time, the later stages are run.
const STEP: u64 = millis(500);

/// The most tones that wait for an earlier string to end. Past this they go out of order.
const MOST_WAITING: usize = 16_384;

/// Later than any tone or timer, with room to add to it.
const END_OF_TIME: u64 = u64::MAX / 2;

pub struct Pipeline<'a> {
    options: &'a Options,
    name: &'a str,
    listener: Listener,
    /// For each channel.
    judges: Vec<Judge>,
    circuits: Vec<Circuit>,
    waiting: Vec<Record>,
    report: Report,
    plot: Option<Plot<'a>>,
    signals: u64,
    /// The start of the first string that may be strays from another system.
    doubtful: Option<u64>,
}

impl<'a> Pipeline<'a> {
    /// `labelled` says that the output has to name the file, because there are others.
    pub fn new(
        reader: &Reader,
        name: &'a str,
        labelled: bool,
        options: &'a Options,
    ) -> Result<Self> {
        let channels = reader.channels();
        let highest = options.only.iter().copied().max().unwrap_or(0);
        ensure!(
            highest < channels.len(),
            "it has no channel {highest}: they count from 0 to {}",
            channels.len() - 1
        );
        let circuit = |(channel, about): (usize, &Channel)| match about.partner {
            Some(partner) => (channel < partner).then(|| Circuit::new(vec![channel, partner])),
            None => Some(Circuit::new(vec![channel])),
        };
        Ok(Self {
            options,
            name,
            listener: Listener::new(reader, options),
            judges: vec![Judge::default(); channels.len()],
            circuits: channels.iter().enumerate().filter_map(circuit).collect(),
            waiting: Vec::new(),
            report: Report::new(labelled.then_some(name), channels, options),
            plot: options.plot.as_ref().map(|request| Plot::new(request, reader, &options.only)),
            signals: 0,
            doubtful: None,
        })
    }

    pub fn run(
        mut self,
        mut reader: Reader,
        progress: &ProgressBar,
        sink: &mut dyn Sink,
    ) -> Result<()> {
        self.warn(reader.take_warnings(), sink);
        let (mut next_step, mut bytes) = (0, 0);
        // What was heard before a read fails is still reported.
        let outcome = loop {
            match reader.read() {
                Ok(Some(block)) => {
                    self.listener.hear(&block);
                    self.plot.iter_mut().for_each(|plot| plot.hear(&block));
                }
                Ok(None) => break Ok(()),
                Err(error) => break Err(error),
            }
            if self.listener.now() >= next_step {
                next_step = self.listener.now() + STEP;
                self.step(false, sink)?;
                let read = reader.progress();
                progress.inc(read.saturating_sub(std::mem::replace(&mut bytes, read)));
            }
        };
        self.listener.finish();
        self.step(true, sink)?;

        self.warn(reader.take_warnings(), sink);
        self.conclude(&reader, sink);
        if let Some(plot) = self.plot.take() {
            self.warn(plot.save(self.name, self.listener.now())?, sink);
        }
        outcome
    }

    fn step(&mut self, last: bool, sink: &mut dyn Sink) -> Result<()> {
        let options = self.options;
        let contested = options.measure || options.systems.is_none();
        let mut settled = END_OF_TIME;
        for circuit in &mut self.circuits {
            let mut horizon = END_OF_TIME;
            for &channel in &circuit.channels {
                let heard_until = if last { END_OF_TIME } else { self.listener.horizon(channel) };
                let heard = &mut self.listener.heard[channel];
                horizon = horizon.min(self.judges[channel].judge(
                    heard,
                    heard_until,
                    contested,
                    &mut circuit.judged,
                ));
            }
            settled = settled.min(circuit.advance(horizon, options, &mut self.waiting));
        }

        self.waiting.sort_by_key(|record| record.start);
        let mut room = MOST_WAITING;
        let may_wait = self.waiting.iter().rev().take_while(|record| {
            room = room.saturating_sub(record.tones.len() + 1);
            record.start >= settled && room > 0
        });
        let ready = self.waiting.len() - may_wait.count();
        for record in self.waiting.drain(..ready) {
            self.signals += record.tones.len() as u64;
            let unchecked = options.systems.is_none() && !options.measure;
            if unchecked && self.doubtful.is_none() && may_be_strays(&record.tones) {
                self.doubtful = Some(record.start);
            }
            self.plot.iter_mut().for_each(|plot| plot.mark(&record));
            self.report.add(&record, self.listener.now(), sink)?;
        }
        Ok(self.report.flush(sink)?)
    }

    fn warn(&self, warnings: Vec<String>, sink: &mut dyn Sink) {
        warnings
            .iter()
            .for_each(|warning| sink.remark(format!("warning: {}: {warning}", self.name)));
    }

    /// Accounts for what the output does not show.
    fn conclude(&self, reader: &Reader, sink: &mut dyn Sink) {
        let (name, echoes) = (self.name, self.listener.echoes);
        if echoes > 0 {
            sink.remark(format!(
                "note: {name}: left out {echoes} R2 tone(s) that are the echo of another channel"
            ));
        }
        if let Some(start) = self.doubtful {
            let seconds = super::as_ms(start) / 1000.0;
            sink.remark(format!(
                "note: {name}: the string at {seconds:.3} s has only pairs that lie near another \
                 system's; --measure shows whether tones around it were rejected"
            ));
        }
        if self.signals == 0 && !self.options.json {
            let seconds = super::as_ms(self.listener.now()) / 1000.0;
            let channels = reader.channels().len();
            let raw = reader.raw_encoding().map_or(String::new(), |raw| format!(", read as {raw}"));
            let hint = if self.options.measure { "" } else { "; --measure shows rejected tones" };
            sink.remark(format!(
                "note: {name}: no signals in {channels} channel(s) of {seconds:.3} s{raw}{hint}"
            ));
        }
    }
}
