//! The numbers of the model's enumerations in Annex A.

use crate::*;

pub(super) trait Enumerated: Sized {
    const NAME: &str;

    fn from_number(number: u32) -> Option<Self>;

    /// `None` for an extension, which only text has.
    fn number(&self) -> Option<u8>;
}

macro_rules! enumerated {
    ($($type:ident { $($value:ident $number:literal $(| $also:literal)?),* $(; $open:ident)? })*) => {$(
        impl Enumerated for $type {
            const NAME: &str = stringify!($type);

            #[inline]
            fn from_number(number: u32) -> Option<Self> {
                match number {
                    $($number $(| $also)? => Some(Self::$value),)*
                    _ => None,
                }
            }

            #[inline]
            fn number(&self) -> Option<u8> {
                match self {
                    $(Self::$value => Some($number),)*
                    $(Self::$open(_) => None,)?
                }
            }
        }
    )*};
}

enumerated! {
    CommandKind {
        Add 0, Move 1, Modify 2, Subtract 3, AuditCapabilities 4, AuditValue 5, Notify 6,
        ServiceChange 7
    }
    EventBufferControl { Off 0, LockStep 1 }
    ModemType {
        V18 0, V22 1, V22bis 2, V32 3, V32bis 4, V34 5, V90 6, V91 7, SynchIsdn 8; Extension
    }
    MuxType { H221 0, H223 1, H226 2, V76 3, Nx64k 4; Extension }
    Relation { GreaterThan 0, SmallerThan 1, UnequalTo 2 }
    ServiceChangeMethod {
        Failover 0, Forced 1, Graceful 2, Restart 3, Disconnected 4, HandOff 5; Extension
    }
    ServiceState { Test 0, OutOfService 1, InService 2 }
    // Wireshark's copy of the module has both(2), and Erlang/OTP's has both(3).
    SignalDirection { Internal 0, External 1, Both 2 | 3 }
    SignalType { Brief 0, OnOff 1, TimeOut 2 }
    StreamMode { SendOnly 0, ReceiveOnly 1, SendReceive 2, Inactive 3, Loopback 4 }
}
