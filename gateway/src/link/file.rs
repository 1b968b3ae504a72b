//! A link that plays a capture into a trunk and records what the trunk sends, in real time.
//!
//! The files are read and written by helper threads, which the media thread meets only in
//! lock-free rings.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use rtrb::{Consumer, Producer, RingBuffer};

use super::{Batch, Deliver, Link, LinkState, LinkStatus, Received, Silence};
use crate::capture::{Container, Encoding, ReadOptions, Reader, Writer, display_name};
use crate::config::{FileConfig, TrunkConfig};
use crate::media::Samples;
use crate::signalling::line::Abcd;

const FRAMES: usize = 40;

/// Two seconds, which is how long a disk can be held up without loss.
const BLOCKS: usize = 400;

/// How often a helper thread looks at its ring.
const POLL: Duration = Duration::from_millis(50);

pub struct FileLink {
    played: Option<Consumer<u8>>,
    recorded: Option<Producer<u8>>,
    recorder: Option<JoinHandle<()>>,
    silence: Silence,
    status: Arc<LinkStatus>,
}

impl FileLink {
    pub fn open(trunk: &TrunkConfig, config: &FileConfig) -> Result<Self> {
        let silence = Silence::new(trunk);
        let ring = || RingBuffer::new(BLOCKS * FRAMES * trunk.timeslots.len());
        let status = Arc::new(LinkStatus::default());
        status.set_state(LinkState::Up);
        let mut link = Self { played: None, recorded: None, recorder: None, silence, status };
        if let Some(path) = &config.play {
            let (mut producer, consumer) = ring();
            let cannot_play = || format!("cannot play {}", display_name(path));
            let mut player = Player::open(trunk, config, path).with_context(cannot_play)?;
            // Filled here, so that the first frames are there when the trunk starts.
            if player.fill(&mut producer).with_context(cannot_play)? {
                thread::Builder::new().name("play".into()).spawn(move || player.run(producer))?;
            }
            link.played = Some(consumer);
        }
        if let Some(path) = config.record.clone() {
            let (producer, consumer) = ring();
            let writer = create(trunk, &path)
                .with_context(|| format!("cannot record to {}", display_name(&path)))?;
            let run = move || {
                if let Err(error) = record(consumer, writer) {
                    tracing::error!("recording to {} stopped: {error}", display_name(&path));
                }
            };
            link.recorder = Some(thread::Builder::new().name("record".into()).spawn(run)?);
            link.recorded = Some(producer);
        }
        Ok(link)
    }
}

impl Link for FileLink {
    fn frames(&self) -> usize {
        FRAMES
    }

    fn status(&self) -> Arc<LinkStatus> {
        Arc::clone(&self.status)
    }

    fn handle_time(&mut self, _now: Samples, deliver: &mut Deliver) {
        let silence = self.silence.frames(FRAMES);
        if let Some(played) = &mut self.played {
            let ended = played.is_abandoned();
            // The ring holds a whole number of blocks, so none wraps around its end.
            if let Ok(chunk) = played.read_chunk(silence.len()) {
                deliver(Received::Frames(chunk.as_slices().0));
                chunk.commit_all();
                return self.status.received.add(1);
            }
            if !ended {
                // The disk is late. Silence here would cut a tone in two.
                return;
            }
        }
        deliver(Received::Frames(silence));
    }

    fn send(&mut self, frames: &[u8], _abcd: &[Abcd], _batch: &mut Batch) {
        // After a failed write, which has been logged, nothing more is recorded.
        let Some(recorded) = self.recorded.as_mut().filter(|ring| !ring.is_abandoned()) else {
            return;
        };
        match recorded.push_entire_slice(frames) {
            Ok(()) => self.status.sent.add(1),
            Err(_) => self.status.unsent.add(1),
        }
    }
}

impl Drop for FileLink {
    /// Waits until the recording is whole.
    fn drop(&mut self) {
        self.recorded = None;
        if let Some(recorder) = self.recorder.take() {
            recorder.thread().unpark();
            // A panic of the recorder has already been printed.
            let _ = recorder.join();
        }
    }
}

fn create(trunk: &TrunkConfig, path: &Path) -> Result<Writer> {
    let law = trunk.provision.law;
    let container =
        Container::from_extension(path).context("its name must end in .wav, .au or .raw")?;
    ensure!(
        Encoding::from_extension(path).is_none_or(|named| named == law.into()),
        "its name stands for an encoding other than the trunk's {law}"
    );
    Ok(Writer::create(path, container, law.into(), trunk.timeslots.len())?)
}

fn record(mut ring: Consumer<u8>, mut writer: Writer) -> Result<()> {
    loop {
        let ended = ring.is_abandoned();
        let chunk = ring.read_chunk(ring.slots())?;
        let (first, second) = chunk.as_slices();
        writer.write(first)?;
        writer.write(second)?;
        chunk.commit_all();
        if ended {
            return Ok(writer.finish()?);
        }
        writer.flush()?;
        thread::park_timeout(POLL);
    }
}

/// Turns a capture into the trunk's frames: its first channel goes to the first timeslot, and so on.
struct Player {
    path: PathBuf,
    options: ReadOptions,
    repeat: bool,
    /// `None` once the capture has ended.
    reader: Option<Reader>,
    /// Frames of the capture that have been read.
    position: u64,
    /// Silent frames to be played before `pending`.
    pause: u64,
    pending: Vec<u8>,
    taken: usize,
    silent_frame: &'static [u8],
}

impl Player {
    fn open(trunk: &TrunkConfig, config: &FileConfig, path: &Path) -> Result<Self> {
        let law = trunk.provision.law;
        let is_plain_raw = Container::from_extension(path) == Some(Container::Raw)
            && Encoding::from_extension(path).is_none();
        let encoding = is_plain_raw.then(|| law.into());
        let options = ReadOptions { encoding, channels: config.channels, law: Some(law) };
        let mut reader = Reader::open(path, options)?;
        let (channels, timeslots) = (reader.channels().len(), trunk.timeslots.len());
        ensure!(channels <= timeslots, "it has {channels} channels, for {timeslots} timeslots");
        log_warnings(path, &mut reader);
        Ok(Self {
            path: path.to_owned(),
            options,
            repeat: config.repeat,
            reader: Some(reader),
            position: 0,
            pause: config.delay_ms.map_or(0, |delay| delay.samples().0),
            pending: Vec::new(),
            taken: 0,
            silent_frame: Silence::new(trunk).frames(1),
        })
    }

    fn run(mut self, mut ring: Producer<u8>) {
        while !ring.is_abandoned() {
            match self.fill(&mut ring) {
                Ok(true) => thread::sleep(POLL),
                Ok(false) => return,
                Err(error) => {
                    return tracing::error!(
                        "playing {} stopped: {error:#}",
                        display_name(&self.path)
                    );
                }
            }
        }
    }

    /// Fills the ring, and says whether there is more to play.
    fn fill(&mut self, ring: &mut Producer<u8>) -> Result<bool> {
        loop {
            while self.pause > 0 {
                if ring.push_entire_slice(self.silent_frame).is_err() {
                    return Ok(true);
                }
                self.pause -= 1;
            }
            self.taken += ring.push_partial_slice(&self.pending[self.taken..]).0.len();
            if self.taken < self.pending.len() {
                return Ok(true);
            }
            if self.reader.is_none() {
                return Ok(false);
            }
            self.read()?;
        }
    }

    fn read(&mut self) -> Result<()> {
        let Some(reader) = &mut self.reader else { return Ok(()) };
        let channels = reader.channels().len();
        self.pending.clear();
        self.taken = 0;
        if let Some(block) = reader.read()? {
            self.pause = block.start.saturating_sub(self.position);
            self.position = block.start + (block.frames.len() / channels) as u64;
            for frame in block.frames.chunks_exact(channels) {
                let padded = frame.iter().chain(self.silent_frame);
                self.pending.extend(padded.take(self.silent_frame.len()));
            }
        } else if self.repeat && self.position > 0 {
            (self.reader, self.position) = (Some(Reader::open(&self.path, self.options)?), 0);
        } else {
            log_warnings(&self.path, reader);
            // Rounds off the last block, which would otherwise never be played.
            (self.reader, self.pause) = (None, FRAMES as u64);
        }
        Ok(())
    }
}

fn log_warnings(path: &Path, reader: &mut Reader) {
    for warning in reader.take_warnings() {
        tracing::warn!("{}: {warning}", display_name(path));
    }
}
