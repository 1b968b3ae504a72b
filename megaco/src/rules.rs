//! What a message must satisfy in either encoding: its version's features, the grammar's ranges,
//! and the descriptors that each command may hold. Both encoders ask here as they go.

use std::fmt;

use crate::Version::{V2, V3};
use crate::*;

/// The error is boxed so that the encoders' many small functions return in a register.
pub(crate) type Written<T = ()> = Result<T, Box<EncodeError>>;

#[cold]
pub(crate) fn invalid<T>(cause: impl fmt::Display) -> Written<T> {
    Err(Box::new(EncodeError::Invalid(cause.to_string())))
}

#[inline]
pub(crate) fn require(holds: bool, rule: &'static str) -> Written {
    if holds { Ok(()) } else { invalid(rule) }
}

/// Where a descriptor stands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Place {
    /// In an Add, Move or Modify.
    Request,
    Reply(CommandKind),
}

impl Place {
    #[inline]
    pub fn admits(self, descriptor: &Descriptor) -> bool {
        use Descriptor as D;
        match (self, descriptor) {
            (Self::Reply(_), D::Error(_)) => true,
            (Self::Reply(CommandKind::ServiceChange), D::Services(_)) => true,
            (Self::Reply(CommandKind::ServiceChange | CommandKind::Notify), _) => false,
            (Self::Reply(_), D::Audit(_)) | (_, D::Services(_)) => false,
            (Self::Request, D::ObservedEvents(_) | D::Packages(_) | D::Error(_) | D::Empty(_)) => {
                false
            }
            _ => true,
        }
    }
}

/// The rules of one version.
#[derive(Clone, Copy)]
pub(crate) struct Rules(pub Version);

impl Rules {
    #[inline]
    pub fn needs(self, version: Version, used: bool, what: &'static str) -> Written {
        #[cold]
        fn refuse(what: &'static str, version: Version) -> Written {
            Err(Box::new(EncodeError::NeedsVersion { what, version }))
        }
        if used && self.0 < version { refuse(what, version) } else { Ok(()) }
    }

    pub fn authentication(self, header: &AuthenticationHeader) -> Written {
        require((12..=32).contains(&header.data.len()), "authentication data has 12 to 32 octets")
    }

    #[inline]
    pub fn mid(self, mid: &Mid) -> Written {
        match mid {
            Mid::Mtp(octets) => {
                require((2..=4).contains(&octets.len()), "an MTP address has 2 to 4 octets")
            }
            _ => Ok(()),
        }
    }

    #[inline]
    pub fn transaction(self, transaction: &Transaction) -> Written {
        match transaction {
            Transaction::Request(request) => {
                require(!request.actions.is_empty(), "a request needs an action")
            }
            Transaction::Reply(reply) => {
                let empty = reply.result.as_ref().is_ok_and(Vec::is_empty);
                require(!empty, "a reply needs an action or an error")?;
                self.needs(V3, reply.segment.is_some(), "a segmented reply")
            }
            Transaction::Pending(_) => Ok(()),
            Transaction::ResponseAck(ranges) => {
                require(!ranges.is_empty(), "an acknowledgement needs an id")
            }
            Transaction::SegmentReply(..) => self.needs(V3, true, "a segment reply"),
        }
    }

    pub fn context_properties(self, properties: &ContextProperties) -> Written {
        require(properties.priority <= Some(15), "a priority is at most 15")?;
        self.needs(V3, properties.ieps.is_some(), "the IEPS call indicator")?;
        let attributes = !properties.attributes.is_empty() || !properties.contexts.is_empty();
        self.needs(V3, attributes, "ContextAttr")?;
        properties.topology.iter().try_for_each(|triple| {
            use TopologyDirection::{OnewayBoth, OnewayExternal};
            self.needs(V2, triple.stream.is_some(), "the topology of one stream")?;
            let extended = matches!(triple.direction, OnewayExternal | OnewayBoth);
            self.needs(V3, extended, "OnewayExternal or OnewayBoth")
        })
    }

    pub fn context_audit(self, audit: &ContextAudit) -> Written {
        require(audit.select_priority <= Some(15), "a priority is at most 15")?;
        let extended = audit.ieps
            || !audit.properties.is_empty()
            || audit.select_priority.is_some()
            || audit.select_emergency.or(audit.select_ieps).is_some()
            || audit.select_logic.is_some();
        self.needs(V3, extended, "a ContextAudit of more than topology, emergency and priority")
    }

    #[inline]
    pub fn command_reply(self, reply: &CommandReply) -> Written {
        use CommandKind as K;
        if reply.lists_context {
            let audit = matches!(reply.kind, K::AuditValue | K::AuditCapabilities);
            let shape = (reply.terminations.is_empty(), &reply.descriptors[..]);
            let valid = audit && matches!(shape, (false, []) | (true, [Descriptor::Error(_)]));
            return require(valid, "a context's audit holds either terminations or one error");
        }
        let single = matches!(reply.kind, K::Notify | K::ServiceChange);
        require(!single || reply.descriptors.len() < 2, "this reply holds at most one descriptor")
    }

    #[inline]
    pub fn descriptor(self, place: Place, descriptor: &Descriptor) -> Written {
        require(place.admits(descriptor), "a descriptor stands where it is not allowed")?;
        match descriptor {
            Descriptor::Statistics(_) => {
                self.needs(V3, place == Place::Request, "Statistics in a request")
            }
            Descriptor::Mux(mux) => self.needs(V2, mux.mux_type == MuxType::Nx64k, "Nx64K"),
            _ => Ok(()),
        }
    }

    /// For the streams of a Media descriptor, or of its audit.
    #[inline]
    pub fn stream_ids(self, mut ids: impl ExactSizeIterator<Item = Option<StreamId>>) -> Written {
        require(ids.len() < 2 || ids.all(|id| id.is_some()), "each of several streams needs an id")
    }

    #[inline]
    pub fn stream(self, stream: &Stream) -> Written {
        self.needs(V3, stream.statistics.is_some(), "Statistics of a stream")
    }

    #[inline]
    pub fn events(self, events: &Events, depth: usize) -> Written {
        require(depth < MAX_EVENT_NESTING, "events are embedded too deeply")?;
        require(events.request_id.is_some() || events.events.is_empty(), "events need a request id")
    }

    #[inline]
    pub fn requested_event(self, event: &RequestedEvent, depth: usize) -> Written {
        let embeds_events = event.embed.as_ref().is_some_and(|embed| embed.events.is_some());
        require(depth == 0 || !embeds_events, "an embedded event cannot embed events")?;
        self.needs(V3, event.notify.is_some(), "a notify behaviour")?;
        self.needs(V3, event.reset_events, "ResetEventsDescriptor")
    }

    #[inline]
    pub fn signal(self, signal: &Signal) -> Written {
        let extended = signal.direction.is_some()
            || signal.request_id.is_some()
            || signal.intersignal_delay.is_some();
        self.needs(V3, extended, "a signal's direction, request id or intersignal delay")?;
        let iteration = signal.notify_completion.is_some_and(|reasons| reasons.iteration);
        self.needs(V3, iteration, "NotifyCompletion on Iteration")
    }

    pub fn digit_map(self, map: &DigitMapValue) -> Written {
        let longest = map.start_timer.max(map.short_timer).max(map.long_timer);
        require(longest.max(map.duration_timer) < Some(100), "a digit map timer is at most 99")?;
        self.needs(V2, map.duration_timer.is_some(), "a digit map's Z timer")
    }

    #[inline]
    pub fn statistic(self, value: &ParameterValue) -> Written {
        let plain = matches!(value, ParameterValue::Single(_) | ParameterValue::List(_));
        require(plain, "a statistic is one value or a list")
    }

    pub fn package(self, package: &PackageVersion) -> Written {
        require(package.version < 100, "a package version is at most 99")
    }

    pub fn audit_item(self, item: &AuditItem) -> Written {
        self.needs(V2, true, "the audit of a single item")?;
        let selects = |properties: &[PropertyAudit]| properties.iter().any(|p| p.select.is_some());
        match item {
            AuditItem::Signal(signal) | AuditItem::SignalList(_, Some(signal)) => {
                self.needs(V3, signal.request_id.is_some(), "a signal's request id")
            }
            AuditItem::Media(media) => {
                self.stream_ids(media.streams.iter().map(|stream| stream.id))?;
                let statistic = media.streams.iter().any(|stream| stream.statistic.is_some());
                self.needs(V3, statistic, "Statistics of a stream")?;
                let mut state = media.termination_state.iter();
                let mut controls = media.streams.iter().flat_map(|stream| &stream.local_control);
                let selection = state
                    .any(|s| s.select_service_state.is_some() || selects(&s.properties))
                    || controls.any(|c| c.select_mode.is_some() || selects(&c.properties));
                self.needs(V3, selection, "selection in an audit")
            }
            _ => Ok(()),
        }
    }

    pub fn service_change(self, change: &ServiceChange) -> Written {
        self.needs(V2, change.info.is_some(), "audit items in a ServiceChange")?;
        self.needs(V3, change.incomplete, "ServiceChangeInc")?;
        self.offered_version(change.version)
    }

    pub fn offered_version(self, version: Option<u8>) -> Written {
        require(version < Some(100), "a version is at most 99")
    }
}

/// An error's text in printable ASCII, which every encoding and version can carry.
pub(crate) fn printable(text: &str) -> impl Iterator<Item = u8> {
    text.chars().map(|c| match c {
        ' '..='~' => c as u8,
        '\t' | '\r' | '\n' => b' ',
        _ => b'?',
    })
}

#[inline]
pub(crate) fn timestamp_digits(timestamp: Timestamp) -> Written<[[u8; 8]; 2]> {
    match (decimal::eight(timestamp.date), decimal::eight(timestamp.time)) {
        (Some(date), Some(time)) => Ok([date, time]),
        _ => invalid("a time stamp has twice eight digits"),
    }
}
