//! spandsp's senders, receivers and G.711, loaded at run time from Debian's `libspandsp.so.2`.
//!
//! Everything here panics if the library is missing, so that a test which needs it fails.

#![allow(unsafe_code, reason = "calls a C library")]

use std::ffi::{c_char, c_int, c_void};
use std::ptr::null_mut;
use std::sync::LazyLock;

use libloading::Library;
use mfgw_dsp::{Code, Law, System};

type State = *mut c_void;
type Free = unsafe extern "C" fn(State) -> c_int;
type Generate = unsafe extern "C" fn(State, *mut i16, c_int) -> c_int;
type Put = unsafe extern "C" fn(State, *const c_char, c_int) -> c_int;
type Listen = unsafe extern "C" fn(State, *const i16, c_int) -> c_int;
type Digits = unsafe extern "C" fn(State, *mut c_char, c_int) -> usize;
type ToneReport = unsafe extern "C" fn(*mut c_void, c_int, c_int, c_int);

macro_rules! functions {
    ($($name:ident: $type:ty,)*) => {
        struct Functions {
            $($name: $type,)*
            _library: Library,
        }

        static C: LazyLock<Functions> = LazyLock::new(|| {
            // SAFETY: spandsp has no initialisers, the types are those of its 0.0.6 headers, and
            // the library stays loaded for as long as the pointers exist.
            unsafe {
                let library = Library::new("libspandsp.so.2").expect("install libspandsp-dev");
                Functions {
                    $($name: *library.get(stringify!($name).as_bytes()).expect(stringify!($name)),)*
                    _library: library,
                }
            }
        });
    };
}

functions! {
    bell_mf_tx_init: unsafe extern "C" fn(State) -> State,
    bell_mf_tx_put: Put,
    bell_mf_tx: Generate,
    bell_mf_tx_free: Free,
    r2_mf_tx_init: unsafe extern "C" fn(State, c_int) -> State,
    r2_mf_tx_put: unsafe extern "C" fn(State, c_char) -> c_int,
    r2_mf_tx: Generate,
    r2_mf_tx_free: Free,
    dtmf_tx_init: unsafe extern "C" fn(State) -> State,
    dtmf_tx_put: Put,
    dtmf_tx: Generate,
    dtmf_tx_free: Free,
    bell_mf_rx_init: unsafe extern "C" fn(State, *mut c_void, *mut c_void) -> State,
    bell_mf_rx: Listen,
    bell_mf_rx_get: Digits,
    bell_mf_rx_free: Free,
    r2_mf_rx_init: unsafe extern "C" fn(State, c_int, ToneReport, *mut c_void) -> State,
    r2_mf_rx: Listen,
    r2_mf_rx_get: unsafe extern "C" fn(State) -> c_int,
    r2_mf_rx_free: Free,
    dtmf_rx_init: unsafe extern "C" fn(State, *mut c_void, *mut c_void) -> State,
    dtmf_rx: Listen,
    dtmf_rx_get: Digits,
    dtmf_rx_free: Free,
    g711_init: unsafe extern "C" fn(State, c_int) -> State,
    g711_decode: unsafe extern "C" fn(State, *mut i16, *const u8, c_int) -> c_int,
    g711_encode: unsafe extern "C" fn(State, *mut u8, *const i16, c_int) -> c_int,
    g711_free: Free,
}

/// The most samples passed in one call: a second holds fewer digits than spandsp's buffer of 128.
const CHUNK: usize = 8000;

/// A state that spandsp allocated.
struct Owned {
    state: State,
    free: Free,
}

// SAFETY: a state is plain memory with no tie to a thread, and only its owner reaches it.
unsafe impl Send for Owned {}

impl Owned {
    fn new(state: State, free: Free) -> Owned {
        assert!(!state.is_null(), "spandsp is out of memory");
        Owned { state, free }
    }
}

impl Drop for Owned {
    fn drop(&mut self) {
        // SAFETY: `free` is the function that goes with the one that made `state`.
        unsafe { (self.free)(self.state) };
    }
}

/// spandsp's characters for codes 0 to 15.
fn alphabet(system: System) -> &'static [u8; 16] {
    match system {
        System::R1 | System::No5 => b" 1234567890CA*B#",
        System::R2Forward | System::R2Backward => b" 1234567890BCDEF",
        System::Dtmf => b"0123456789*#ABCD",
    }
}

/// The codes of a string in spandsp's notation. R1 has `*` for KP, `#` for ST and `A` to `C` for
/// the primed signals; R2 has `0` for 10 and `B` to `F` for 11 to 15.
pub fn codes(system: System, text: &str) -> Vec<Code> {
    text.bytes().map(|character| code(system, character)).collect()
}

/// Codes as a string in spandsp's notation.
pub fn text(system: System, codes: &[Code]) -> String {
    codes.iter().map(|code| char::from(alphabet(system)[usize::from(code.number())])).collect()
}

fn code(system: System, character: u8) -> Code {
    let number = alphabet(system).iter().position(|&c| c == character);
    number.and_then(|n| Code::new(n as u8)).expect("a signal in spandsp's notation")
}

/// spandsp's G.711 codec.
pub struct G711(Owned);

impl G711 {
    /// A codec for one law.
    pub fn new(law: Law) -> G711 {
        // SAFETY: a null state asks spandsp to allocate one.
        let state = unsafe { (C.g711_init)(null_mut(), c_int::from(law == Law::Mu)) };
        G711(Owned::new(state, C.g711_free))
    }

    /// Expands `bytes` into as many `samples`.
    pub fn decode(&mut self, bytes: &[u8], samples: &mut [i16]) {
        assert_eq!(bytes.len(), samples.len());
        let length = c_int::try_from(bytes.len()).expect("under 2 GiB");
        // SAFETY: both buffers have `length` elements.
        unsafe { (C.g711_decode)(self.0.state, samples.as_mut_ptr(), bytes.as_ptr(), length) };
    }

    /// Compresses `samples` into as many `bytes`.
    pub fn encode(&mut self, samples: &[i16], bytes: &mut [u8]) {
        assert_eq!(bytes.len(), samples.len());
        let length = c_int::try_from(bytes.len()).expect("under 2 GiB");
        // SAFETY: both buffers have `length` elements.
        unsafe { (C.g711_encode)(self.0.state, bytes.as_mut_ptr(), samples.as_ptr(), length) };
    }
}

/// spandsp's sender for one channel. No. 5 is sent as R1.
pub struct Sender {
    system: System,
    owned: Owned,
    generate: Generate,
    g711: G711,
}

impl Sender {
    /// A silent sender.
    pub fn new(system: System, law: Law) -> Sender {
        // SAFETY: a null state asks spandsp to allocate one.
        let (state, free, generate) = unsafe {
            match system {
                System::R1 | System::No5 => {
                    ((C.bell_mf_tx_init)(null_mut()), C.bell_mf_tx_free, C.bell_mf_tx)
                }
                System::R2Forward | System::R2Backward => {
                    let forward = c_int::from(system == System::R2Forward);
                    ((C.r2_mf_tx_init)(null_mut(), forward), C.r2_mf_tx_free, C.r2_mf_tx)
                }
                System::Dtmf => ((C.dtmf_tx_init)(null_mut()), C.dtmf_tx_free, C.dtmf_tx),
            }
        };
        Sender { system, owned: Owned::new(state, free), generate, g711: G711::new(law) }
    }

    /// R1 and DTMF queue the signal, to be sent with its gap. R2 sends it until [`stop`](Self::stop).
    pub fn put(&mut self, code: Code) {
        let character = alphabet(self.system)[usize::from(code.number())] as c_char;
        let state = self.owned.state;
        // SAFETY: the state is of this system's kind, and one character is read.
        let refused = unsafe {
            match self.system {
                System::R1 | System::No5 => (C.bell_mf_tx_put)(state, &character, 1),
                System::R2Forward | System::R2Backward => (C.r2_mf_tx_put)(state, character),
                System::Dtmf => (C.dtmf_tx_put)(state, &character, 1),
            }
        };
        assert_eq!(refused, 0, "spandsp's queue is full");
    }

    /// Ends an R2 signal. The other systems end theirs by themselves.
    pub fn stop(&mut self) {
        if self.system.opposite().is_some() {
            // SAFETY: the state is an R2 sender's.
            unsafe { (C.r2_mf_tx_put)(self.owned.state, 0) };
        }
    }

    /// Fills `bytes`, with silence once the queue is empty. Returns how many came before that.
    pub fn fill(&mut self, bytes: &mut [u8]) -> usize {
        let mut made = 0;
        for bytes in bytes.chunks_mut(160) {
            let samples = &mut [0; 160][..bytes.len()];
            let length = samples.len() as c_int;
            // SAFETY: the state goes with `generate`, which writes at most `length` samples.
            made += unsafe { (self.generate)(self.owned.state, samples.as_mut_ptr(), length) };
            self.g711.encode(samples, bytes);
        }
        made as usize
    }
}

/// A string of signals from spandsp's sender, each followed by its gap. R1 and DTMF have spandsp's
/// own timing; R2 signals and gaps last 80 ms.
pub fn send(system: System, law: Law, codes: &[Code]) -> Vec<u8> {
    let mut sender = Sender::new(system, law);
    let mut bytes = Vec::new();
    for &code in codes {
        let mut signal = [0; 2000];
        sender.put(code);
        let length = if system.opposite().is_some() {
            let tone = sender.fill(&mut signal[..640]);
            sender.stop();
            tone + sender.fill(&mut signal[640..1280])
        } else {
            sender.fill(&mut signal)
        };
        bytes.extend_from_slice(&signal[..length]);
    }
    bytes
}

/// spandsp's receiver for one channel. No. 5 is received as R1.
pub struct Receiver {
    system: System,
    owned: Owned,
    listen: Listen,
    g711: G711,
    /// Where the R2 callback leaves characters. Owned, and raw because spandsp holds it too.
    reported: *mut Vec<u8>,
}

// SAFETY: `reported` is reached only through `&mut self`, directly or from inside spandsp.
unsafe impl Send for Receiver {}

unsafe extern "C" fn note_r2_change(reported: *mut c_void, code: c_int, _: c_int, _: c_int) {
    if code != 0 {
        // SAFETY: this is the `reported` of the receiver whose `process` is running.
        unsafe { (*reported.cast::<Vec<u8>>()).push(code as u8) };
    }
}

impl Receiver {
    /// A receiver that has heard nothing.
    pub fn new(system: System, law: Law) -> Receiver {
        let reported = Box::into_raw(Box::<Vec<u8>>::default());
        let null = null_mut();
        // SAFETY: a null state asks spandsp to allocate one, a null callback to keep the digits.
        // `reported` lives as long as the state is used.
        let (state, free, listen) = unsafe {
            match system {
                System::R1 | System::No5 => {
                    ((C.bell_mf_rx_init)(null, null, null), C.bell_mf_rx_free, C.bell_mf_rx)
                }
                System::R2Forward | System::R2Backward => {
                    let forward = c_int::from(system == System::R2Forward);
                    let state = (C.r2_mf_rx_init)(null, forward, note_r2_change, reported.cast());
                    (state, C.r2_mf_rx_free, C.r2_mf_rx)
                }
                System::Dtmf => ((C.dtmf_rx_init)(null, null, null), C.dtmf_rx_free, C.dtmf_rx),
            }
        };
        Receiver { system, owned: Owned::new(state, free), listen, g711: G711::new(law), reported }
    }

    /// Takes G.711 bytes, and reports each signal that starts.
    pub fn process(&mut self, bytes: &[u8], mut report: impl FnMut(Code)) {
        for bytes in bytes.chunks(160) {
            let samples = &mut [0; 160][..bytes.len()];
            self.g711.decode(bytes, samples);
            self.process_linear(samples, &mut report);
        }
    }

    /// Takes linear samples, and reports each signal that starts.
    pub fn process_linear(&mut self, samples: &[i16], mut report: impl FnMut(Code)) {
        let state = self.owned.state;
        for samples in samples.chunks(CHUNK) {
            let mut digits = [0u8; 129];
            let buffer = digits.as_mut_ptr().cast();
            // SAFETY: the state is of this system's kind, `samples` has the length given, and
            // `digits` has room for 128 characters and a terminator.
            let count = unsafe {
                (self.listen)(state, samples.as_ptr(), samples.len() as c_int);
                match self.system {
                    System::R1 | System::No5 => (C.bell_mf_rx_get)(state, buffer, 128),
                    System::R2Forward | System::R2Backward => 0,
                    System::Dtmf => (C.dtmf_rx_get)(state, buffer, 128),
                }
            };
            // SAFETY: spandsp has returned, so nothing else is using the vector.
            let reported = unsafe { &mut *self.reported };
            for character in digits[..count].iter().copied().chain(reported.drain(..)) {
                report(code(self.system, character));
            }
        }
    }

    /// The R2 signal that is on now. Always `None` in the other systems.
    pub fn tone(&self) -> Option<Code> {
        self.system.opposite()?;
        // SAFETY: the state is an R2 receiver's.
        let character = unsafe { (C.r2_mf_rx_get)(self.owned.state) };
        (character != 0).then(|| code(self.system, character as u8))
    }
}

impl Drop for Receiver {
    fn drop(&mut self) {
        // SAFETY: it came from `Box::into_raw`, and freeing the state makes no callback.
        drop(unsafe { Box::from_raw(self.reported) });
    }
}

/// The signals that spandsp's receiver finds in one channel of G.711.
pub fn receive(system: System, law: Law, bytes: &[u8]) -> Vec<Code> {
    let mut codes = Vec::new();
    Receiver::new(system, law).process(bytes, |code| codes.push(code));
    codes
}
