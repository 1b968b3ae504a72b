use megaco::StreamMode::{Inactive, Loopback, ReceiveOnly, SendOnly, SendReceive};
use mfgw_dsp::{Code, Law, System};

use super::rig::{Rig, find_signals, noise, signals};

const A: (Law, &str) = (Law::A, "r1");
const MU: (Law, &str) = (Law::Mu, "r1");

/// Where an end first heard anything, in milliseconds.
fn first_sound_ms(rig: &Rig, place: usize) -> usize {
    rig.ends[place].heard.iter().position(|&byte| byte != Law::A.silence()).unwrap() / 8
}

#[test]
fn a_path_within_one_law_is_bit_exact_both_ways_across_threads() {
    for trunk in [A, MU] {
        let mut rig = Rig::new(&[trunk, trunk]);
        rig.join(&[0, 1]);
        rig.say(&[(0, &noise(3000)), (1, &noise(2900))]);
        assert!(rig.sound(1) == noise(3000) && rig.sound(0) == noise(2900));
    }
}

#[test]
fn laws_are_converted() {
    let mut rig = Rig::new(&[A, MU]);
    rig.join(&[0, 1]);
    // A-law's largest values and its +-8960, and mu-law's largest and its +-8828.
    rig.say(&[(0, &[0xAA, 0x2A, 0xB4, 0x34]), (1, &[0x80, 0x00, 0x9E, 0x1E])]);
    let loud = |heard: &[u8], law: Law| -> Vec<i16> {
        heard.iter().map(|&byte| law.decode(byte)).filter(|value| value.abs() > 8).collect()
    };
    assert_eq!(loud(&rig.ends[1].heard, Law::Mu), [32124, -32124, 8828, -8828]);
    assert_eq!(loud(&rig.ends[0].heard, Law::A), [32256, -32256, 8960, -8960]);
}

#[test]
fn a_clear_path_converts_and_mixes_nothing() {
    let mut rig = Rig::new(&[A, MU, MU]);
    rig.ends[0].clear = true;
    rig.join(&[0, 1, 2]);
    rig.say(&[(0, &noise(500)), (1, &noise(400)), (2, &noise(300))]);
    let holds =
        |place: usize, ms| rig.ends[place].heard.windows(ms * 8).any(|run| run == noise(ms));
    assert!(holds(0, 400) && holds(1, 500) && holds(2, 500));
}

#[test]
fn modes_are_seen_from_outside_the_context() {
    let (own, other) = (noise(100), noise(200));
    let cases = [
        (SendReceive, &other[..], &own[..]),
        (SendOnly, &other, &[]),
        (ReceiveOnly, &[], &own),
        (Inactive, &[], &[]),
        (Loopback, &own, &[]),
    ];
    let mut rig = Rig::new(&[A, A]);
    for (mode, it_hears, other_hears) in cases {
        rig.ends[0].mode = mode;
        rig.join(&[0, 1]);
        rig.say(&[(0, &own), (1, &other)]);
        assert!(rig.sound(0) == it_hears && rig.sound(1) == other_hears, "{mode:?}");
    }
}

#[test]
fn three_hear_the_sum_of_the_others_and_never_themselves() {
    let mut rig = Rig::new(&[A, MU, A]);
    rig.join(&[0, 1, 2]);
    let steady = |law: Law, value| vec![law.encode(value); 800];
    for values in [[1000_i16, 2000, 4000], [30_000, 30_000, -100]] {
        let laws = [Law::A, Law::Mu, Law::A];
        let [a, b, c] = [0, 1, 2].map(|place| steady(laws[place], values[place]));
        rig.say(&[(0, &a), (1, &b), (2, &c)]);
        for (place, law) in laws.into_iter().enumerate() {
            let others = (0..3).filter(|&other| other != place).map(|other| values[other]);
            let sum = f32::from(others.fold(0, i16::saturating_add));
            let heard = f32::from(law.decode(rig.sound(place)[400]));
            assert!((heard / sum - 1.0).abs() < 0.06, "{place} heard {heard} for {sum}");
        }
    }
}

#[test]
fn topology_leaves_a_listener_one_talker_unmixed() {
    let mut rig = Rig::new(&[A, A, A]);
    // 0 and 1 talk; 2 hears 0 only, and nobody hears 2.
    rig.join_with(&[0, 1, 2], |listener, talker| talker != 2 && (listener, talker) != (2, 1));
    rig.say(&[(0, &noise(100)), (1, &noise(200)), (2, &noise(300))]);
    assert!(rig.sound(0) == noise(200) && rig.sound(1) == noise(100) && rig.sound(2) == noise(100));
}

#[test]
fn a_switch_by_topology_or_by_move_leaves_no_gap() {
    for by_move in [false, true] {
        let mut rig = Rig::new(&[A, A, A]);
        if by_move {
            rig.join(&[0, 1]);
            rig.join(&[2]);
        } else {
            rig.join_with(&[0, 1, 2], |listener, talker| listener != 2 && talker != 2);
        }
        rig.forget();
        (0..3).for_each(|place| rig.ends[place].saying.extend([place as u8; 8000]));
        rig.run(503);
        if by_move {
            rig.join(&[0, 2]);
            rig.join(&[1]);
        } else {
            rig.join_with(&[0, 1, 2], |listener, talker| listener != 1 && talker != 1);
        }
        rig.run(700);
        let mut talkers = rig.sound(0).to_vec();
        talkers.dedup();
        assert_eq!((talkers, rig.sound(0).len()), (vec![1, 2], 8000));
        // The two trunks send at different moments of their 5 ms.
        assert!((rig.sound(1).len() + rig.sound(2).len()).abs_diff(8000) < 40);
    }
}

#[test]
fn a_gateway_that_was_held_up_loses_and_adds_nothing() {
    let mut rig = Rig::new(&[A, A, A]);
    let rtp = rig.add_rtp(Law::A, "8");
    // Each context is on one thread; across threads, one may catch up before the other.
    rig.join_with(&[0, 2, rtp], |listener, talker| {
        [(2, rtp), (rtp, 0)].contains(&(listener, talker))
    });
    rig.forget();
    rig.ends[0].saying.extend(noise(1000));
    rig.ends[rtp].saying.extend(noise(900));
    rig.run(200);
    rig.stall(300);
    rig.run(800);
    assert!(rig.sound(rtp) == noise(1000) && rig.sound(2) == noise(900));
}

#[test]
fn a_lost_packet_takes_only_its_own_samples() {
    let mut rig = Rig::new(&[A, A]);
    rig.join(&[0, 1]);
    rig.ends[0].lose_every = Some(50);
    let codes: Vec<Code> = System::R1.codes().cycle().take(60).collect();
    rig.say(&[(0, &signals(System::R1, Law::A, &codes, 68, 68))]);
    assert_eq!(find_signals(System::R1, Law::A, &rig.ends[1].heard).0, codes);
}

#[test]
fn the_delay_that_late_packets_leave_is_taken_out_in_silence() {
    let mut rig = Rig::new(&[A, A]);
    rig.join(&[0, 1]);
    rig.say(&[(0, &noise(100))]);
    let usual = first_sound_ms(&rig, 1);
    assert!((20..=35).contains(&usual), "{usual} ms");

    rig.ends[0].saying.extend(noise(1000));
    rig.run(200);
    rig.ends[0].blocked = true;
    rig.run(80);
    rig.ends[0].blocked = false;
    rig.run(900);
    rig.say(&[(0, &noise(100))]);
    let raised = first_sound_ms(&rig, 1);
    assert!(raised > usual + 20, "{raised} ms");
    rig.run(3000);
    rig.say(&[(0, &noise(100))]);
    assert!(first_sound_ms(&rig, 1).abs_diff(usual) <= 3);
}

/// Sends digits both ways between a trunk and an RTP peer whose clocks are off by `ppm`.
fn drift(ppm: [i64; 2], seconds: usize) {
    let mut rig = Rig::new(&[A]);
    rig.add_rtp(Law::A, "8");
    rig.join(&[0, 1]);
    for (end, ppm) in rig.ends.iter_mut().zip(ppm) {
        (end.ppm, end.jitter_ms) = (ppm, 3);
    }
    let mut random = fastrand::Rng::with_seed(5);
    let digit = |_| System::R1.digit(random.u8(0..10)).unwrap();
    let codes: Vec<Code> = (0..seconds * 1000 / 136 + 1).map(digit).collect();
    let digits = signals(System::R1, Law::A, &codes, 68, 68);
    rig.say(&[(0, &digits), (1, &digits)]);
    for (listener, talker) in [(0, 1), (1, 0)] {
        let (heard, lengths) = find_signals(System::R1, Law::A, &rig.ends[listener].heard);
        assert!(heard == codes, "{} of {} digits", heard.len(), codes.len());
        assert!(lengths.iter().all(|ms| ms.abs_diff(68) <= 3));
        // The delay holds if the string takes as long on our clock as the talker took to say it.
        let spoken = (digits.len() - 68 * 8) as f64 / (1.0 + ppm[talker] as f64 / 1e6);
        let added_ms = (rig.sound(listener).len() as f64 - spoken) / 8.0;
        // Jitter, the tolerance and a tick come to 6 ms; the drift, left alone, to 30 or more.
        assert!(added_ms.abs() <= 8.0, "the delay changed by {added_ms} ms");
    }
}

#[test]
fn ten_minutes_at_50_ppm_and_3_ms_of_jitter_lose_no_digit_and_keep_the_delay() {
    drift([-50, 50], 600);
}

#[test]
fn far_worse_clocks_are_followed_too() {
    drift([1000, -1000], 40);
}
