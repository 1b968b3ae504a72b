//! Frames hold one byte for each timeslot. This picks timeslots out of them, and puts them back.

/// A set of places in a frame, which iterates from the lowest.
#[derive(Clone, Copy, Default)]
pub struct Places(u32);

impl Places {
    /// The lowest `count`, which is 1 to 32.
    pub fn first(count: usize) -> Self {
        Self(u32::MAX >> (32 - count))
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn contains(self, index: usize) -> bool {
        self.0 >> index & 1 == 1
    }

    pub fn set(&mut self, index: usize, member: bool) {
        self.0 = self.0 & !(1 << index) | u32::from(member) << index;
    }
}

impl Iterator for Places {
    type Item = usize;

    fn next(&mut self) -> Option<usize> {
        let lowest = (self.0 != 0).then_some(self.0.trailing_zeros() as usize);
        self.0 &= self.0.wrapping_sub(1);
        lowest
    }
}

/// Writes `block` to every `width`th byte of `frames`.
pub fn scatter(block: &[u8], frames: &mut [u8], width: usize) {
    let (eights, rest) = block.as_chunks::<8>();
    let mut rows = frames.chunks_mut(8 * width);
    // Eight at a time are unrolled.
    for (bytes, rows) in eights.iter().zip(&mut rows) {
        (0..8).for_each(|row| rows[row * width] = bytes[row]);
    }
    let last = rows.next().into_iter().flatten().step_by(width);
    last.zip(rest).for_each(|(place, &byte)| *place = byte);
}

/// Fills `block` from every `width`th byte of `frames`.
pub fn gather(block: &mut [u8], frames: &[u8], width: usize) {
    let (eights, rest) = block.as_chunks_mut::<8>();
    let mut rows = frames.chunks(8 * width);
    for (bytes, rows) in eights.iter_mut().zip(&mut rows) {
        *bytes = std::array::from_fn(|row| rows[row * width]);
    }
    let last = rows.next().into_iter().flatten().step_by(width);
    rest.iter_mut().zip(last).for_each(|(byte, &place)| *byte = place);
}

#[test]
fn a_timeslot_of_any_length_goes_to_its_place_and_comes_back() {
    for (width, index) in [(1, 0), (24, 0), (30, 13), (31, 30)] {
        for length in [1, 7, 8, 9, 40, 43] {
            let block = Vec::from_iter(1..=length as u8);
            let (mut frames, mut back) = (vec![0; length * width], vec![0; length]);
            scatter(&block, &mut frames[index..], width);
            let byte = |at: usize| if at % width == index { block[at / width] } else { 0 };
            assert_eq!(frames, Vec::from_iter((0..length * width).map(byte)));
            gather(&mut back, &frames[index..], width);
            assert_eq!(back, block);
        }
    }
}
