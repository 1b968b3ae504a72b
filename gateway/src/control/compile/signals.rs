//! The Signals descriptor (7.1.11).

use arrayvec::ArrayVec;
use megaco::packages::{ItemKind, Package};
use megaco::{NotifyCompletion, SignalDirection, SignalRequest, SignalType};

use super::{Compiler, integer_parameter, parameter, single, tone_list};
use crate::control::package::{self, Found};
use crate::control::{Outcome, refuse};
use crate::media::Samples;
use crate::media::channel::Echo;
use crate::media::plan::{
    Ending, Family, Length, MAX_SEQUENCES, Sequence, Signal, SignalPlan, Sound,
};

/// The most signals in a list, and the most tones in one `pt`.
const MAX_LIST: usize = 256;

/// The signal or list that a sequence was compiled from.
pub struct SignalSource(SignalRequest);

impl SignalSource {
    pub fn request(&self) -> &SignalRequest {
        &self.0
    }

    pub fn signals(&self) -> &[megaco::Signal] {
        members(&self.0)
    }
}

fn members(request: &SignalRequest) -> &[megaco::Signal] {
    match request {
        SignalRequest::Signal(signal) => std::slice::from_ref(signal),
        SignalRequest::List(list) => &list.signals,
    }
}

impl Compiler<'_> {
    pub fn signals(&mut self, requests: &[SignalRequest]) -> Outcome<SignalPlan> {
        if requests.len() > MAX_SEQUENCES {
            refuse!(
                INSUFFICIENT_RESOURCES,
                "at most {MAX_SEQUENCES} signals play at once; a SignalList plays them in turn"
            );
        }
        let mut plan = SignalPlan::new();
        for request in requests {
            let sequence = self.sequence(request)?;
            if let Some(id) = sequence.list_id
                && plan.iter().any(|other| other.list_id == Some(id))
            {
                refuse!(CONFLICTING_VALUES, "two signal lists have the id {id}");
            }
            plan.push(self.keeper.share(sequence));
        }
        Ok(plan)
    }

    fn sequence(&mut self, request: &SignalRequest) -> Outcome<Sequence> {
        let members = members(request);
        if members.len() > MAX_LIST {
            refuse!(INSUFFICIENT_RESOURCES, "a signal list holds at most {MAX_LIST} signals");
        }
        let signals: Vec<Signal> =
            members.iter().map(|one| self.signal(one)).collect::<Outcome<_>>()?;
        let [before @ .., _] = &signals[..] else {
            refuse!(COMMAND_SYNTAX, "a signal list is empty");
        };
        if before.iter().any(|signal| signal.length == Length::OnOff) {
            refuse!(UNSUPPORTED_VALUE, "only the last signal of a list may be on/off");
        }
        let (list_id, keep_active) = match request {
            SignalRequest::Signal(signal) => (None, signal.keep_active),
            SignalRequest::List(list) => (Some(list.id), false),
        };
        Ok(Sequence { list_id, keep_active, signals, source: SignalSource(request.clone()) })
    }

    fn signal(&mut self, signal: &megaco::Signal) -> Outcome<Signal> {
        let found = self.abilities.find(&signal.name, ItemKind::Signal)?;
        found.check_parameters(&signal.parameters)?;
        self.check_stream(signal.stream)?;
        check_direction(signal)?;
        let sounds = match found.names() {
            (_, "pt") => self.tones(found.package, signal)?,
            ("ct", "ct") => vec![Sound::ContinuityTest],
            ("ct", "rsp") => vec![Sound::ContinuityResponse(self.keeper.share(Echo::default()))],
            (_, item) => match package::line_item(item) {
                Some((line_signal, _)) => vec![Sound::Line(line_signal)],
                None => vec![self.tone(found.package, item)?],
            },
        };
        let between = integer_parameter(&signal.parameters, "ind", 0..=65_535)?;
        Ok(Signal {
            length: length(signal, found, &sounds)?,
            sounds,
            between: between.map(|ms| Samples::from_ms(ms as u32)),
            after: signal.intersignal_delay.map(|ms| Samples::from_ms(ms.into())),
            notify_completion: endings(signal.notify_completion),
        })
    }

    fn tones(&self, package: &Package, signal: &megaco::Signal) -> Outcome<Vec<Sound>> {
        let Some(tones) = tone_list(&signal.parameters)? else {
            refuse!(MISSING_PARAMETER, "{} needs tl, its list of tones", signal.name);
        };
        if tones.len() > MAX_LIST {
            refuse!(INSUFFICIENT_RESOURCES, "tl holds at most {MAX_LIST} tones");
        }
        tones.iter().map(|tone| self.tone(package, package::tone_id(package, tone)?)).collect()
    }

    fn tone(&self, package: &Package, tone_id: &str) -> Outcome<Sound> {
        let sound = match package::family(package) {
            Some(Family::Mf) => {
                let symbol = package::symbol(Family::Mf, tone_id);
                symbol.filter(|&symbol| self.abilities.has_mf(symbol)).map(Sound::Mf)
            }
            Some(Family::Dtmf) => package::symbol(Family::Dtmf, tone_id).map(Sound::Dtmf),
            None => package::progress_tone(tone_id).map(Sound::Progress),
        };
        let unequipped = || format!("{}/{tone_id}", package.name);
        sound.ok_or_else(|| package::unequipped(ItemKind::Signal, unequipped()))
    }
}

fn check_direction(signal: &megaco::Signal) -> Outcome<()> {
    let btd = parameter(&signal.parameters, "btd").map(|btd| single("btd", btd)).transpose()?;
    if let Some(btd) = btd.filter(|btd| !["EXT", "INT", "BOTH"].iter().any(|name| btd.is(name))) {
        refuse!(NO_SUCH_VALUE, "btd is {btd}; it must be EXT, INT or BOTH");
    }
    if btd.is_some_and(|btd| !btd.is("EXT"))
        || signal.direction.is_some_and(|direction| direction != SignalDirection::External)
    {
        refuse!(NOT_IMPLEMENTED, "signals are played out of the gateway, not into the context");
    }
    Ok(())
}

fn length(signal: &megaco::Signal, found: Found, sounds: &[Sound]) -> Outcome<Length> {
    let name = &signal.name;
    let own_type = match sounds {
        // `cg/pt` inherits "brief", but its tones have no such length.
        [Sound::Progress(_), ..] => Some(SignalType::TimeOut),
        _ => found.item.signal_type,
    };
    let duration = signal.duration.map(|hundredths| Samples::from_ms(10 * u32::from(hundredths)));
    Ok(match (signal.signal_type, duration) {
        // A line signal is a change of state, and lasts until the next.
        _ if matches!(sounds, [Sound::Line(_)]) => Length::Provisioned,
        (Some(SignalType::OnOff), _) if sounds.len() > 1 => {
            refuse!(UNSUPPORTED_VALUE, "{name} cannot be on/off with more than one tone")
        }
        (Some(SignalType::OnOff), _) => Length::OnOff,
        (None, _) if own_type == Some(SignalType::OnOff) => Length::OnOff,
        (None | Some(SignalType::TimeOut), Some(duration)) => Length::TimeOut(duration),
        (None, None) => Length::Provisioned,
        (asked, _) if asked == own_type => Length::Provisioned,
        (Some(SignalType::TimeOut), None) => {
            refuse!(MISSING_PARAMETER, "{name} needs a Duration to be a timeout signal")
        }
        (Some(SignalType::Brief), _) => refuse!(UNSUPPORTED_VALUE, "{name} has no brief form"),
    })
}

fn endings(asked: Option<NotifyCompletion>) -> ArrayVec<Ending, 4> {
    let asked = asked.unwrap_or(NotifyCompletion { other_reason: true, ..Default::default() });
    let endings = [
        // No signal here repeats, so its one iteration ends when it does.
        (asked.time_out || asked.iteration, Ending::TimeOut),
        (asked.interrupted_by_event, Ending::Event),
        (asked.interrupted_by_signals, Ending::NewSignals),
        (asked.other_reason, Ending::Other),
    ];
    endings.into_iter().filter_map(|(is_asked, ending)| is_asked.then_some(ending)).collect()
}
