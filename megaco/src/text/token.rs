//! The tokens of Annex B.2 in both spellings, and the model's enumerations that they stand for.
//!
//! No word is reserved: the reader looks a word up only where the grammar allows a token.

use crate::{
    CommandKind, DescriptorKind, EventBufferControl, ModemType, MuxType, Name, SelectLogic,
    ServiceChangeMethod, ServiceState, SignalDirection, SignalType, StreamMode, TopologyDirection,
};

macro_rules! tokens {
    ($($name:ident $long:literal $short:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(super) enum Token {
            /// A word that is no token.
            Other,
            $($name,)*
        }

        const SPELLINGS: &[(Token, [&str; 2])] =
            &[(Token::Other, ["", ""]), $((Token::$name, [$long, $short]),)*];
    };
}

tokens! {
    Add "Add" "A",
    AndLogic "ANDLgc" "ANDLgc",
    Audit "Audit" "AT",
    AuditCapability "AuditCapability" "AC",
    AuditValue "AuditValue" "AV",
    Authentication "Authentication" "AU",
    Both "Both" "B",
    Bothway "Bothway" "BW",
    Brief "Brief" "BR",
    Buffer "Buffer" "BF",
    Context "Context" "C",
    ContextAttr "ContextAttr" "CT",
    ContextAudit "ContextAudit" "CA",
    ContextList "ContextList" "CLT",
    Delay "Delay" "DL",
    DigitMap "DigitMap" "DM",
    Direction "SPADirection" "SPADI",
    Disconnected "Disconnected" "DC",
    Duration "Duration" "DR",
    Embed "Embed" "EM",
    Emergency "Emergency" "EG",
    EmergencyOff "EmergencyOff" "EGO",
    EmergencyOffV2 "EmergencyOffToken" "EGO",
    EmergencyValue "EmergencyValue" "EGV",
    End "END" "&",
    Error "Error" "ER",
    EventBuffer "EventBuffer" "EB",
    Events "Events" "E",
    External "External" "EX",
    Failover "Failover" "FL",
    Forced "Forced" "FO",
    Graceful "Graceful" "GR",
    H221 "H221" "H221",
    H223 "H223" "H223",
    H226 "H226" "H226",
    HandOff "HandOff" "HO",
    Ieps "IEPSCall" "IEPS",
    ImmAckRequired "ImmAckRequired" "IA",
    ImmediateNotify "ImmediateNotify" "NBIN",
    Inactive "Inactive" "IN",
    InService "InService" "IV",
    IntByEvent "IntByEvent" "IBE",
    IntBySigDescr "IntBySigDescr" "IBS",
    Internal "Internal" "IT",
    Intersignal "Intersignal" "SPAIS",
    Isolate "Isolate" "IS",
    Iteration "Iteration" "IR",
    KeepActive "KeepActive" "KA",
    Local "Local" "L",
    LocalControl "LocalControl" "O",
    LockStep "LockStep" "SP",
    Loopback "Loopback" "LB",
    Media "Media" "M",
    Megaco "MEGACO" "!",
    Method "Method" "MT",
    MgcIdToTry "MgcIdToTry" "MG",
    Mode "Mode" "MO",
    Modem "Modem" "MD",
    Modify "Modify" "MF",
    Move "Move" "MV",
    Mtp "MTP" "MTP",
    Mux "Mux" "MX",
    NeverNotify "NeverNotify" "NBNN",
    Notify "Notify" "N",
    NotifyCompletion "NotifyCompletion" "NC",
    Nx64k "Nx64Kservice" "N64",
    ObservedEvents "ObservedEvents" "OE",
    Off "OFF" "OFF",
    On "ON" "ON",
    Oneway "Oneway" "OW",
    OnewayBoth "OnewayBoth" "OWB",
    OnewayExternal "OnewayExternal" "OWE",
    OnOff "OnOff" "OO",
    OrLogic "ORLgc" "ORLgc",
    OtherReason "OtherReason" "OR",
    OutOfService "OutOfService" "OS",
    Packages "Packages" "PG",
    Pending "Pending" "PN",
    Priority "Priority" "PR",
    Profile "Profile" "PF",
    Reason "Reason" "RE",
    ReceiveOnly "ReceiveOnly" "RC",
    RegulatedNotify "RegulatedNotify" "NBRN",
    Remote "Remote" "R",
    Reply "Reply" "P",
    RequestId "SPARequestID" "SPARQ",
    ReservedGroup "ReservedGroup" "RG",
    ReservedValue "ReservedValue" "RV",
    ResetEvents "ResetEventsDescriptor" "RSE",
    ResponseAck "TransactionResponseAck" "K",
    Restart "Restart" "RS",
    Segment "Segment" "SM",
    SendOnly "SendOnly" "SO",
    SendReceive "SendReceive" "SR",
    ServiceChange "ServiceChange" "SC",
    ServiceChangeAddress "ServiceChangeAddress" "AD",
    ServiceChangeInc "ServiceChangeInc" "SIC",
    Services "Services" "SV",
    ServiceStates "ServiceStates" "SI",
    SignalList "SignalList" "SL",
    Signals "Signals" "SG",
    SignalType "SignalType" "SY",
    Statistics "Statistics" "SA",
    Stream "Stream" "ST",
    Subtract "Subtract" "S",
    SynchIsdn "SynchISDN" "SN",
    TerminationState "TerminationState" "TS",
    Test "Test" "TE",
    TimeOut "TimeOut" "TO",
    Topology "Topology" "TP",
    Transaction "Transaction" "T",
    V18 "V18" "V18",
    V22 "V22" "V22",
    V22bis "V22b" "V22b",
    V32 "V32" "V32",
    V32bis "V32b" "V32b",
    V34 "V34" "V34",
    V76 "V76" "V76",
    V90 "V90" "V90",
    V91 "V91" "V91",
    Version "Version" "V",
}

const SLOTS: usize = 2048;

/// Words of one or two letters have a slot each. Others are hashed into the upper half.
#[inline]
const fn slot(word: &[u8]) -> usize {
    const fn letter(byte: u8) -> usize {
        (byte & 31) as usize
    }
    match *word {
        [a] if a.is_ascii_alphabetic() => letter(a),
        [a, b] if a.is_ascii_alphabetic() && b.is_ascii_alphabetic() => letter(a) << 5 | letter(b),
        [] => 0,
        [first, ..] => {
            let (middle, last) = (word[word.len() / 2], word[word.len() - 1]);
            let hash = letter(first) * 233 + letter(middle) * 41 + letter(last) * 7;
            SLOTS / 2 + (hash + word.len() * 97) % (SLOTS / 2 - 16)
        }
    }
}

static TABLE: [Token; SLOTS] = {
    let mut table = [Token::Other; SLOTS];
    let mut index = 2;
    while index < 2 * SPELLINGS.len() {
        let (token, spellings) = SPELLINGS[index / 2];
        let mut slot = slot(spellings[index % 2].as_bytes());
        while slot >= SLOTS / 2 && !matches!(table[slot], Token::Other) {
            slot += 1;
        }
        table[slot] = token;
        index += 1;
    }
    table
};

impl Token {
    #[inline]
    pub fn find(word: &[u8]) -> Self {
        match slot(word) {
            slot if slot < SLOTS / 2 => TABLE[slot],
            slot => Self::probe(word, slot),
        }
    }

    fn probe(word: &[u8], slot: usize) -> Self {
        let spells = |spelling: &str| spelling.as_bytes().eq_ignore_ascii_case(word);
        TABLE[slot..]
            .iter()
            .copied()
            .take_while(|&token| token != Self::Other)
            .find(|token| spells(token.short()) || spells(token.long()))
            .unwrap_or(Self::Other)
    }

    #[inline(always)]
    pub const fn long(self) -> &'static str {
        SPELLINGS[self as usize].1[0]
    }

    #[inline(always)]
    pub const fn short(self) -> &'static str {
        SPELLINGS[self as usize].1[1]
    }
}

/// An enumeration whose values are written as tokens.
pub(super) trait Keyword: Sized {
    /// What the reader says that it expected.
    const EXPECTED: &str;

    fn from_token(token: Token) -> Option<Self>;

    /// `Token::Other` for an extension.
    fn token(&self) -> Token;

    fn extension(&self) -> Option<&Name> {
        None
    }
}

macro_rules! keywords {
    ($($type:ident $expected:literal { $($value:ident $token:ident),* $(; $open:ident)? })*) => {$(
        impl Keyword for $type {
            const EXPECTED: &str = $expected;

            #[inline]
            fn from_token(token: Token) -> Option<Self> {
                match token {
                    $(Token::$token => Some(Self::$value),)*
                    _ => None,
                }
            }

            #[inline]
            fn token(&self) -> Token {
                match self {
                    $(Self::$value => Token::$token,)*
                    $(Self::$open(_) => Token::Other,)?
                }
            }

            $(fn extension(&self) -> Option<&Name> {
                if let Self::$open(name) = self { Some(name) } else { None }
            })?
        }
    )*};
}

keywords! {
    CommandKind "a command" {
        Add Add, Move Move, Modify Modify, Subtract Subtract, AuditCapabilities AuditCapability,
        AuditValue AuditValue, Notify Notify, ServiceChange ServiceChange
    }
    DescriptorKind "a descriptor to audit" {
        Mux Mux, Modem Modem, Media Media, Events Events, Signals Signals, DigitMap DigitMap,
        Statistics Statistics, ObservedEvents ObservedEvents, Packages Packages,
        EventBuffer EventBuffer
    }
    EventBufferControl "Off or LockStep" { Off Off, LockStep LockStep }
    ModemType "a modem type" {
        V18 V18, V22 V22, V22bis V22bis, V32 V32, V32bis V32bis, V34 V34, V90 V90, V91 V91,
        SynchIsdn SynchIsdn; Extension
    }
    MuxType "a multiplex type" { H221 H221, H223 H223, H226 H226, V76 V76, Nx64k Nx64k; Extension }
    SelectLogic "ANDLgc or ORLgc" { And AndLogic, Or OrLogic }
    ServiceChangeMethod "a ServiceChange method" {
        Failover Failover, Forced Forced, Graceful Graceful, Restart Restart,
        Disconnected Disconnected, HandOff HandOff; Extension
    }
    ServiceState "Test, OutOfService or InService" {
        Test Test, OutOfService OutOfService, InService InService
    }
    SignalDirection "Internal, External or Both" { Internal Internal, External External, Both Both }
    SignalType "Brief, OnOff or TimeOut" { Brief Brief, OnOff OnOff, TimeOut TimeOut }
    StreamMode "SendOnly, ReceiveOnly, SendReceive, Inactive or Loopback" {
        SendOnly SendOnly, ReceiveOnly ReceiveOnly, SendReceive SendReceive, Inactive Inactive,
        Loopback Loopback
    }
    TopologyDirection "Bothway, Isolate or Oneway" {
        Bothway Bothway, Isolate Isolate, Oneway Oneway, OnewayExternal OnewayExternal,
        OnewayBoth OnewayBoth
    }
}

/// The reasons of NotifyCompletion, in the order of their bits.
pub(super) const COMPLETION_REASONS: [Token; 5] =
    [Token::TimeOut, Token::IntByEvent, Token::IntBySigDescr, Token::OtherReason, Token::Iteration];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_is_found_in_any_case() {
        for spelling in SPELLINGS[1..].iter().flat_map(|(_, spellings)| spellings) {
            for word in [spelling.to_lowercase(), spelling.to_uppercase()] {
                let found = Token::find(word.as_bytes());
                assert!([found.long(), found.short()].contains(spelling), "{word}: {found:?}");
            }
        }
    }

    #[test]
    fn near_misses_are_no_tokens() {
        for word in ["", "Z", "ZZ", "1", "A1", "Ad_", "Modifx", "Mxdify", "Contexts"] {
            assert_eq!(Token::find(word.as_bytes()), Token::Other, "{word}");
        }
    }
}
