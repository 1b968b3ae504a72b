//! Works out what a CESoPSN packet does not say: how many timeslots it has, and their law.

use mfgw_dsp::Law;

use super::packet::MAX_FRAMES;

const MAX_TIMESLOTS: usize = 32;

/// Frames in an E1 and a T1 multiframe, after which CAS follows (RFC 5086 5.4).
const MULTIFRAMES: [usize; 2] = [16, 24];

/// How far the packet rate may be from what a shape implies. Shapes of one size are 4 % apart
/// or more.
const RATE_TOLERANCE: f64 = 0.04;

/// The frames in each packet of a pseudowire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    pub timeslots: usize,
    pub frames: usize,
}

impl Shape {
    /// The shape of a payload of `bytes` that has so many timeslots, with or without CAS.
    pub fn with_timeslots(bytes: usize, timeslots: usize) -> Option<Self> {
        let with_cas = |&frames: &usize| frames * timeslots + timeslots.div_ceil(2) == bytes;
        let basic = || bytes.is_multiple_of(timeslots).then(|| bytes / timeslots);
        let frames = MULTIFRAMES.into_iter().find(with_cas).or_else(basic)?;
        (frames <= MAX_FRAMES).then_some(Self { timeslots, frames })
    }

    /// The shape of a payload of `bytes` that is sent once in `period` frames.
    pub fn with_period(bytes: usize, period: f64) -> Option<Self> {
        let error = |shape: &Self| (period / shape.frames as f64 - 1.0).abs();
        (1..=MAX_TIMESLOTS)
            .filter_map(|timeslots| Self::with_timeslots(bytes, timeslots))
            .min_by(|a, b| error(a).total_cmp(&error(b)))
            .filter(|shape| error(shape) < RATE_TOLERANCE)
    }
}

/// How often each byte occurs in the payload.
pub struct Histogram([u64; 256]);

impl Default for Histogram {
    fn default() -> Self {
        Self([0; 256])
    }
}

impl Histogram {
    pub fn add(&mut self, payload: &[u8]) {
        payload.iter().for_each(|&byte| self.0[usize::from(byte)] += 1);
    }

    /// The law in which neighbouring amplitudes are about equally common. Read in the wrong
    /// law they are not, because A-law inverts every other bit.
    pub fn likely_law(&self) -> Law {
        let roughness = |law: Law| {
            let mut positive: Vec<u8> = (0x80..=0xff).collect();
            positive.sort_by_key(|&byte| law.decode(byte));
            let weight = |byte: u8| {
                ((self.0[usize::from(byte)] + self.0[usize::from(byte & 0x7f)]) as f64).ln_1p()
            };
            positive.windows(2).map(|w| (weight(w[0]) - weight(w[1])).abs()).sum::<f64>()
        };
        if roughness(Law::A) <= roughness(Law::Mu) { Law::A } else { Law::Mu }
    }
}

#[cfg(test)]
mod tests {
    use super::Shape;

    #[test]
    fn the_packet_rate_tells_shapes_of_one_size_apart() {
        for (bytes, period, timeslots) in
            [(960, 40.2, 24), (960, 31.9, 30), (960, 30.0, 32), (495, 16.0, 30), (588, 24.1, 24)]
        {
            assert_eq!(Shape::with_period(bytes, period).unwrap().timeslots, timeslots);
        }
        assert_eq!(Shape::with_period(960, 0.008), None);
    }
}
