//! Makes one tone of the pieces that the survey finds on either side of a drop-out.

use super::faults::is_dropout;
use super::survey::same_frequency;
use super::tone::Tone;

/// Joins the pieces in `surveyed`, which is in order of time. Two that a receiver took for two
/// signals stay apart, as the gateway would report both.
pub fn join(surveyed: Vec<Tone>, accepted: &[Tone]) -> Vec<Tone> {
    let signal = |piece: &Tone| {
        accepted.iter().position(|tone| tone.system == piece.system && tone.coincides(piece))
    };
    let mut whole: Vec<Tone> = Vec::new();
    for piece in surveyed {
        if let Some(tone) = whole.iter_mut().rfind(|tone| tone.system == piece.system)
            && tone.code() == piece.code()
            && is_dropout(piece.start.saturating_sub(tone.end), piece.system)
            && signal(tone).zip(signal(&piece)).is_none_or(|(first, second)| first == second)
            && let (Some(measured), Some(more)) = (&mut tone.measured, &piece.measured)
            && (piece.code().is_some() || same_frequency(measured, more))
        {
            measured.join(more);
            (tone.end, tone.misfit) = (measured.end, Some(measured.misfit(tone.system)));
        } else {
            whole.push(piece);
        }
    }
    whole
}
