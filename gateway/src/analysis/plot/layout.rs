//! Lays out the plot: a panel for each channel over one time axis, and a scale of levels.

use std::collections::BTreeSet;
use std::ops::Range;

use super::scene::{Area, CHARACTER_WIDTH, Colour, Item, LINE_HEIGHT, Pixels, Scene, blend};
use super::spectrogram::FREQUENCIES;
use super::{Mark, Panel};
use crate::analysis::{as_ms, millis, names};

/// The least time across a plot.
pub const SHORTEST: u64 = millis(10);

const LEFT: i32 = 72;
const RIGHT: i32 = 88;
const PANEL_WIDTH: i32 = 1040;
const PANEL_HEIGHT: i32 = 320;

/// Labels go in two rows above a panel; the second takes those that would collide in the first.
const LABEL_ROWS: usize = 2;
const TITLE_HEIGHT: i32 = 30;
const HEAD_HEIGHT: i32 = (1 + LABEL_ROWS as i32) * LINE_HEIGHT + 12;
const AXIS_HEIGHT: i32 = 30;

const PAPER: Colour = [255, 255, 255];
const INK: Colour = [20, 20, 20];
const ACCEPTED: Colour = [0, 120, 60];
const REJECTED: Colour = [200, 20, 20];
/// The same two, to stand out on the spectrogram.
const ACCEPTED_BRIGHT: Colour = [90, 255, 160];
const REJECTED_BRIGHT: Colour = [255, 70, 70];

/// The levels in dBm0 at the two ends of the scale, and its colours at equal steps.
const LEVELS: Range<f32> = -60.0..0.0;
const SCALE: [Colour; 5] =
    [[8, 10, 30], [25, 45, 110], [50, 125, 190], [240, 200, 90], [255, 255, 240]];

/// Where each row of labels is free from.
type Rows = [i32; LABEL_ROWS];

struct Layout {
    items: Vec<Item>,
    times: Range<u64>,
    /// The top of the spectrogram being drawn.
    top: i32,
    labels_left_out: usize,
}

/// The scene, and the number of labels for which there was no room.
pub fn draw(
    title: &str,
    panels: &[Panel],
    streams: &[Option<String>],
    times: Range<u64>,
) -> (Scene, usize) {
    let pitch = HEAD_HEIGHT + PANEL_HEIGHT + AXIS_HEIGHT;
    let (width, height) = (LEFT + PANEL_WIDTH + RIGHT, TITLE_HEIGHT + pitch * panels.len() as i32);
    let mut layout = Layout { items: Vec::new(), times, top: 0, labels_left_out: 0 };
    layout.fill(0, 0, width, height, PAPER);
    layout.text(LEFT, 8, title.into(), INK);
    for (index, panel) in (0..).zip(panels) {
        layout.top = TITLE_HEIGHT + index * pitch + HEAD_HEIGHT;
        layout.heading(panel, streams[panel.channel].as_deref());
        layout.spectrogram(panel);
        layout.frequency_axis(panel);
        layout.time_axis();
        layout.level_scale();
        layout.marks(&panel.marks);
    }
    (Scene { width, height, items: layout.items }, layout.labels_left_out)
}

fn text_width(text: &str) -> i32 {
    text.chars().count() as i32 * CHARACTER_WIDTH
}

fn shade(level: f32) -> Colour {
    let part = ((level - LEVELS.start) / (LEVELS.end - LEVELS.start)).clamp(0.0, 1.0);
    let position = part * (SCALE.len() - 1) as f32;
    let step = (position as usize).min(SCALE.len() - 2);
    blend(SCALE[step], SCALE[step + 1], position - step as f32)
}

/// The value that lies `row` pixels below the top of an axis over `range`.
fn value_at(range: Range<f32>, row: i32) -> f32 {
    range.end - (range.end - range.start) * (row as f32 + 0.5) / PANEL_HEIGHT as f32
}

impl Layout {
    fn fill(&mut self, x: i32, y: i32, width: i32, height: i32, colour: Colour) {
        self.items.push(Item::Fill(Area { x, y, width, height }, colour));
    }

    fn text(&mut self, x: i32, y: i32, text: String, colour: Colour) {
        self.items.push(Item::Text { x, y, text, colour });
    }

    fn span(&self) -> u64 {
        self.times.end - self.times.start
    }

    fn x(&self, time: u64) -> i32 {
        let elapsed = time.clamp(self.times.start, self.times.end) - self.times.start;
        LEFT + (elapsed * PANEL_WIDTH as u64 / self.span()) as i32
    }

    fn y(&self, range: Range<f32>, value: f32) -> i32 {
        self.top + ((range.end - value) / (range.end - range.start) * PANEL_HEIGHT as f32) as i32
    }

    fn heading(&mut self, panel: &Panel, stream: Option<&str>) {
        let accepted = panel.marks.iter().filter(|mark| mark.accepted);
        let systems: BTreeSet<_> = accepted.map(|mark| mark.system).collect();
        let mut parts = vec![format!("channel {}", panel.channel)];
        parts.extend(systems.iter().map(ToString::to_string).chain(stream.map(str::to_owned)));
        let y = self.top - HEAD_HEIGHT;
        self.text(LEFT, y, parts.join(", "), INK);
        if panel.marks.iter().any(|mark| !mark.accepted) {
            let key = "? rejected";
            self.text(LEFT + PANEL_WIDTH - text_width(key), y, key.into(), REJECTED);
        }
    }

    fn spectrogram(&mut self, panel: &Panel) {
        let time = |x: i32| self.times.start + x as u64 * self.span() / PANEL_WIDTH as u64;
        let pixels = Pixels::from_fn(PANEL_WIDTH, PANEL_HEIGHT, |x, y| {
            shade(panel.spectrogram.level(time(x)..time(x + 1), value_at(FREQUENCIES, y)))
        });
        self.items.push(Item::Picture { x: LEFT, y: self.top, pixels });
    }

    /// Ticks at the frequencies of the systems heard, or at round ones.
    fn frequency_axis(&mut self, panel: &Panel) {
        let mut ticks: BTreeSet<u16> =
            panel.marks.iter().flat_map(|mark| mark.system.frequencies()).copied().collect();
        if ticks.is_empty() {
            ticks.extend([1000, 1500, 2000]);
        }
        ticks.extend([400, 2400, 2600]);
        let mut free_above = i32::MAX;
        for hz in ticks {
            let y = self.y(FREQUENCIES, hz.into());
            self.fill(LEFT - 5, y, 5, 1, INK);
            if y <= free_above {
                let label = hz.to_string();
                self.text(LEFT - 9 - text_width(&label), y - LINE_HEIGHT / 2, label, INK);
                free_above = y - 12;
            }
        }
        self.text(LEFT - 9 - text_width("Hz"), self.top - LINE_HEIGHT, "Hz".into(), INK);
    }

    fn time_axis(&mut self) {
        let steps = (0..16).flat_map(|power| [1, 2, 5].map(|lead| millis(lead * 10u64.pow(power))));
        let step = { steps }.find(|step| self.span() / step <= 10).unwrap_or(self.span());
        let decimals = [1000, 100, 10].iter().filter(|&&ms| step < millis(ms)).count();
        let bottom = self.top + PANEL_HEIGHT;
        for tick in self.times.start.div_ceil(step)..=self.times.end / step {
            let (x, label) =
                (self.x(tick * step), format!("{:.decimals$} s", as_ms(tick * step) / 1000.0));
            self.fill(x, bottom, 1, 5, INK);
            self.text(x - text_width(&label) / 2, bottom + 6, label, INK);
        }
    }

    fn level_scale(&mut self) {
        let (x, width) = (LEFT + PANEL_WIDTH + 20, 14);
        let pixels = Pixels::from_fn(width, PANEL_HEIGHT, |_, y| shade(value_at(LEVELS, y)));
        self.items.push(Item::Picture { x, y: self.top, pixels });
        self.text(x, self.top - LINE_HEIGHT - 8, "dBm0".into(), INK);
        for level in (LEVELS.start as i32..=LEVELS.end as i32).step_by(10) {
            let y = self.y(LEVELS, level as f32);
            self.fill(x + width, y, 4, 1, INK);
            self.text(x + width + 8, y - LINE_HEIGHT / 2, level.to_string(), INK);
        }
    }

    fn marks(&mut self, marks: &[Mark]) {
        marks.iter().for_each(|mark| self.outline(mark));
        let mut rows = Rows::default();
        for string in marks.chunk_by(|a, b| a.string == b.string) {
            // Some of a string's labels would read as another number: it is all, or the whole in one.
            let own = |mark: &Mark| (mark.times.clone(), mark.label.clone(), mark.accepted);
            let whole = (
                string[0].times.start..string[string.len() - 1].times.end,
                names::join(string.iter().map(|mark| mark.label.clone())),
                string.iter().all(|mark| mark.accepted),
            );
            if !self.labels(string.iter().map(own), &mut rows) && !self.labels([whole], &mut rows) {
                self.labels_left_out += string.len();
            }
        }
    }

    /// A bar above the tone, and a frame round each of its frequencies.
    fn outline(&mut self, mark: &Mark) {
        let (ink, bright) =
            if mark.accepted { (ACCEPTED, ACCEPTED_BRIGHT) } else { (REJECTED, REJECTED_BRIGHT) };
        let x = self.x(mark.times.start);
        let width = (self.x(mark.times.end) - x).max(1);
        self.fill(x, self.top - 6, width, 4, ink);
        // A frame would hide a tone that is only a few pixels long.
        for &hz in mark.frequencies.iter().filter(|_| width > 4) {
            let (y, height) = (self.y(FREQUENCIES, hz) - 7, 15);
            [y, y + height - 1].into_iter().for_each(|y| self.fill(x, y, width, 1, bright));
            [x, x + width - 1].into_iter().for_each(|x| self.fill(x, y, 1, height, bright));
        }
    }

    /// Writes each label over its time, in the colour of its verdict; or none, if one has no room.
    fn labels(
        &mut self,
        labels: impl IntoIterator<Item = (Range<u64>, String, bool)>,
        rows: &mut Rows,
    ) -> bool {
        let mut free_from = *rows;
        let place = |(times, text, accepted): (Range<u64>, String, bool)| {
            let width = text_width(&text);
            let centred = (self.x(times.start) + self.x(times.end) - width) / 2;
            let x =
                Some(centred.max(LEFT).min(LEFT + PANEL_WIDTH - width)).filter(|&x| x >= LEFT)?;
            let row = free_from.iter().position(|&free| free <= x)?;
            free_from[row] = x + width + CHARACTER_WIDTH;
            let y = self.top - 8 - (row as i32 + 1) * LINE_HEIGHT;
            Some(Item::Text { x, y, text, colour: if accepted { ACCEPTED } else { REJECTED } })
        };
        let Some(placed) = labels.into_iter().map(place).collect::<Option<Vec<_>>>() else {
            return false;
        };
        self.items.extend(placed);
        *rows = free_from;
        true
    }
}
