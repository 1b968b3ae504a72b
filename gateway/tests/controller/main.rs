//! `mfgw controller --config` and the real gateway, judged by what the far ends of their trunks see.

mod bench;
mod openr2;

use std::process::Command;

use bench::{ANSWER, Bench, CLEAR_BACK, IDLE, SEIZE};
use mfgw_dsp::{Code, Dbm0, Law, Receiver, Sender, System};
use mfgw_testkit::far_end::FarEnd;

/// Two-of-six signals, 70 ms each and 100 ms for the first, with their gaps.
fn tones(system: System, codes: &[u8]) -> Vec<u8> {
    let sender = Sender::new(system, Law::A, Dbm0(-8.0));
    let mut audio = Vec::new();
    for (place, &code) in codes.iter().enumerate() {
        let mut tone = vec![0; if place == 0 { 800 } else { 560 }];
        sender.fill(Code::new(code).unwrap(), 0, &mut tone);
        audio.extend(tone.into_iter().chain([Law::A.silence(); 560]));
    }
    audio
}

/// Seizes a No. 5 circuit and sends a number.
fn call(far: &FarEnd, slot: u8, codes: &[u8]) {
    far.set_abcd(slot, SEIZE);
    far.wait_for_abcd(slot, CLEAR_BACK);
    far.play(slot, &tones(System::No5, codes));
}

/// Waits until the gateway has sent these signals, and no others, on a timeslot.
fn expect(far: &FarEnd, slot: u8, system: System, expected: &[u8]) {
    let heard = || {
        let (mut receiver, mut codes) = (Receiver::new(system, Law::A, 1), Vec::new());
        receiver.process(&far.heard(slot), |event| {
            codes.extend((event.edge == mfgw_dsp::Edge::Start).then(|| event.code.number()));
        });
        codes
    };
    far.wait_until("the address", || {
        far.listen(50);
        heard().len() >= expected.len()
    });
    assert_eq!(heard(), expected);
}

/// Whether every byte value gets from one timeslot to another unchanged.
fn is_transparent(from: &FarEnd, slot: u8, to: &FarEnd, other: u8) -> bool {
    let pattern: Vec<u8> = (0..=255).collect();
    to.take_heard(other);
    from.play(slot, &pattern.repeat(25));
    from.wait_until_played(slot);
    to.listen(300);
    to.heard(other).windows(pattern.len()).any(|window| window == pattern)
}

fn far_end() -> FarEnd {
    FarEnd::e1().timeslots(1..=4).cas(IDLE).start()
}

#[test]
fn test_codes_64_66_and_68_reach_their_devices_and_others_are_refused() {
    let far = far_end();
    let group =
        "group = [{ name = 'in', trunks = ['ds/0'], timeslots = '1-4', signalling = 'no5' }]";
    let mut bench = Bench::start(&[(&far, "signalling = 'no5'")], group);
    for (slot, code) in [(1, 4), (2, 6), (3, 8), (4, 5)] {
        call(&far, slot, &[13, 7, 12, 10, 6, code, 15]);
    }
    (1..=3).for_each(|slot| far.wait_for_abcd(slot, ANSWER));
    bench.expect("ended: unallocated number");
    assert!(is_transparent(&far, 2, &far, 2) && is_transparent(&far, 3, &far, 3));
    assert!(!is_transparent(&far, 1, &far, 1));
    assert!(far.heard(1).iter().all(|&byte| byte == Law::A.silence()));
    assert_eq!(far.abcd(4), Some(CLEAR_BACK));
    assert!(
        far.heard(4).iter().any(|&byte| Law::A.decode(byte) > 500),
        "no tone tells of the refusal"
    );
}

const CONVERTER: &str = "
group = [
  { name = 'in', trunks = ['ds/0'], timeslots = '1-4', signalling = 'no5' },
  { name = 'first', trunks = ['ds/1'], timeslots = '1', signalling = 'r2' },
  { name = 'second', trunks = ['ds/2'], timeslots = '1', signalling = 'r1' },
]
route = [{ prefix = '2', via = ['first', 'second'] }, { prefix = '3', via = ['second'] }]";

fn converter() -> ([FarEnd; 3], Bench) {
    let ends = [far_end(), far_end(), far_end()];
    let keys = ["signalling = 'no5'", "signalling = 'r2'", "signalling = 'r1'"];
    let bench = Bench::start(&ends.iter().zip(keys).collect::<Vec<_>>(), CONVERTER);
    (ends, bench)
}

/// Acknowledges a seizure of timeslot 1, and waits for these signals.
fn take_call(far: &FarEnd, system: System, expected: &[u8]) {
    far.wait_for_abcd(1, SEIZE);
    far.take_heard(1);
    far.set_abcd(1, CLEAR_BACK);
    expect(far, 1, system, expected);
}

fn release(far: &FarEnd) {
    far.wait_for_abcd(1, IDLE);
    far.set_abcd(1, IDLE);
}

#[test]
fn congestion_further_on_overflows_and_a_busy_line_does_not() {
    let ([caller, first, second], mut bench) = converter();
    call(&caller, 1, &[13, 10, 2, 5, 15]);
    take_call(&first, System::R2Forward, &[2]);
    first.play(1, &tones(System::R2Backward, &[3]));
    expect(&first, 1, System::R2Forward, &[2, 1]);
    first.play(1, &tones(System::R2Backward, &[3]));
    bench.expect("call 1: ended: busy");
    release(&first);
    assert_eq!(second.abcd(1), Some(IDLE));

    call(&caller, 2, &[13, 10, 2, 6, 15]);
    take_call(&first, System::R2Forward, &[2]);
    first.play(1, &tones(System::R2Backward, &[4]));
    take_call(&second, System::R1, &[13, 2, 6, 15]);
    call(&caller, 3, &[13, 10, 3, 15]);
    bench.expect("call 3: ended: congestion");
}

#[test]
fn answer_and_clearing_are_relayed_from_each_side() {
    let ([caller, _, called], mut bench) = converter();
    for slot in [1, 2] {
        call(&caller, slot, &[13, 10, 3, slot, 15]);
        take_call(&called, System::R1, &[13, 3, slot, 15]);
        called.set_abcd(1, ANSWER);
        caller.wait_for_abcd(slot, ANSWER);
        assert!(
            is_transparent(&caller, slot, &called, 1) && is_transparent(&called, 1, &caller, slot)
        );
        if slot == 2 {
            called.set_abcd(1, CLEAR_BACK);
            caller.wait_for_abcd(slot, CLEAR_BACK);
        }
        caller.set_abcd(slot, IDLE);
        caller.wait_for_abcd(slot, IDLE);
        release(&called);
        bench.expect("ended: cleared by the caller");
    }
}

#[test]
fn a_64k_call_is_bit_exact_between_the_laws_and_an_audio_call_is_converted() {
    let (caller, called) = (far_end(), far_end());
    let config = "
        group = [
          { name = 'data', trunks = ['ds/0'], timeslots = '1', signalling = 'no5', bearer = '64k' },
          { name = 'audio', trunks = ['ds/0'], timeslots = '2', signalling = 'no5' },
          { name = 'out', trunks = ['ds/1'], timeslots = '1-2', signalling = 'none' },
        ]
        route = [{ prefix = '', via = ['out'] }]";
    let trunks = [(&caller, "signalling = 'no5'"), (&called, "signalling = 'r1'\nlaw = 'ulaw'")];
    let _bench = Bench::start(&trunks, config);
    for (slot, exact) in [(1, true), (2, false)] {
        call(&caller, slot, &[13, 10, 1, 15]);
        caller.wait_for_abcd(slot, ANSWER);
        assert_eq!(is_transparent(&caller, slot, &called, slot), exact);
    }
}

#[test]
fn a_restarted_controller_takes_over_a_running_gateway_and_obeys_typed_commands() {
    let far = far_end();
    let config = "
        controller.encoding = 'ber'
        group = [
          { name = 'out', trunks = ['ds/0'], timeslots = '1', signalling = 'no5' },
          { name = 'desk', trunks = ['ds/0'], timeslots = '4', signalling = 'none' },
        ]
        route = [{ prefix = '', via = ['out'] }]";
    let mut bench = Bench::start(&[(&far, "signalling = 'no5'")], config);
    bench.type_in("dial desk +447");
    take_call(&far, System::No5, &[14, 4, 4, 10, 7, 15]);
    bench.restart_controller();
    release(&far);
    far.listen(300);
    bench.type_in("no such command\ndial desk test-64");
    take_call(&far, System::No5, &[13, 7, 12, 10, 6, 4, 15]);
    bench.type_in("hang-up 1");
    release(&far);
}

#[test]
fn the_example_explains_a_route_with_a_variant_file_beside_it() {
    let folder = tempfile::tempdir().unwrap();
    let run = |args: &str| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_mfgw"));
        let output =
            command.arg("controller").args(args.split(' ')).current_dir(&folder).output().unwrap();
        (
            output.status.code().unwrap(),
            String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
        )
    };
    let save = |name, text: String| {
        std::fs::write(
            folder.path().join("etc").join(name),
            format!("\u{feff}{}", text.replace('\n', "\r\n")),
        )
        .unwrap();
    };
    std::fs::create_dir(folder.path().join("etc")).unwrap();
    save("c.toml", run("example").1.replace("\"br\"", "\"own.toml\""));
    save("own.toml", run("variant itu").1);
    for (args, code, text) in [
        (
            "route --config etc/c.toml +44207",
            0,
            "london: No. 5, KP1 0 2 0 7 ST; echo-control disabled",
        ),
        ("--config etc/c.toml route 41 --busy pbx", 0, "national: R2, I-4 I-1 I-15"),
        ("route --config etc/c.toml 41 --from london --category 00001110", 0, "KP 7 1 0 4 1 ST"),
        ("route --config etc/c.toml 41 --bearer 64k", 0, "rejected"),
        ("route --config etc/c.toml 4x", 1, "\"4x\" is not a number"),
        ("check --config none.toml", 1, "cannot read none.toml"),
        ("route 41", 2, "--config FILE is needed"),
    ] {
        let (exit, output) = run(args);
        assert!(exit == code && output.contains(text), "{args}: {exit} {output}");
    }
}
