//! Whole links: sockets, loops, files, and the settings that are refused.

use std::net::UdpSocket;
use std::os::fd::AsRawFd;
use std::path::Path;
use std::time::{Duration, Instant};

use mfgw_testkit::port;

use super::testing::{Delivered, trunk, try_trunks};
use super::*;

fn open(keys: &[&str], folder: &Path) -> Result<Vec<Box<dyn Link>>> {
    open_all(&try_trunks(keys, folder)?)
}

/// Reads until the link has counted `count` more datagrams.
fn read(link: &mut dyn Link, batch: &mut Batch, got: &mut Delivered, count: u64) {
    let status = link.status();
    let seen = || status.received.get() + status.strangers.get() + status.malformed.get();
    let (until, start) = (seen() + count, Instant::now());
    while seen() < until {
        assert!(start.elapsed() < Duration::from_secs(10), "datagrams were lost");
        got.by(|deliver| {
            batch.read(std::iter::repeat((0, link.socket().unwrap().as_raw_fd())));
            batch.datagrams().for_each(|it| link.handle_datagram(&it, Samples::ZERO, deliver));
        });
    }
}

#[test]
fn a_socket_takes_the_peers_address_on_any_port_and_counts_strangers() {
    let listen = port::reserve([127, 0, 0, 1].into());
    let bind = |ip| UdpSocket::bind((ip, 0)).unwrap();
    let (peer, other_port, stranger) = (bind("127.0.0.1"), bind("127.0.0.1"), bind("127.0.0.2"));
    let link = format!(
        "link = {{ type = \"cesopsn\", listen = \"{listen}\", peer = \"{}\", frames = 1 }}",
        peer.local_addr().unwrap()
    );
    let mut link = open_all(&[trunk(&format!("type = \"e1\"\ntimeslots = [1]\n{link}"))]).unwrap();
    stranger.send_to(&[0, 0, 0, 1, 66], listen).unwrap();
    peer.send_to(&[0, 0, 0, 1, 11], listen).unwrap();
    peer.send_to(&[0; 60_000], listen).unwrap();
    other_port.send_to(&[0, 0, 0, 2, 22], listen).unwrap();
    let mut got = Delivered::default();
    read(&mut *link[0], &mut Batch::plain(), &mut got, 4);
    let status = link[0].status();
    assert_eq!((got.frames, status.strangers.get(), status.malformed.get()), (vec![11, 22], 1, 1));
}

#[test]
fn ipv4_and_ipv6_sockets_share_a_batch_and_hold_200_ms_of_packets() {
    let mut batch = Batch::plain();
    for ip in ["127.0.0.1", "::1"] {
        let own = port::reserve(ip.parse().unwrap());
        let link = format!("link = {{ type = \"cesopsn\", listen = \"{own}\", peer = \"{own}\" }}");
        let mut link =
            open_all(&[trunk(&format!("type = \"e1\"\nline = \"r2\"\n{link}"))]).unwrap();
        let mut got = Delivered::default();
        got.by(|_| {
            (0..100).for_each(|number| link[0].send(&[number; 480], &[Abcd(9); 30], &mut batch));
            batch.flush();
        });
        read(&mut *link[0], &mut batch, &mut got, 100);
        assert_eq!(got.frames, Vec::from_iter((0..100).flat_map(|number| [number; 480])));
    }
}

#[test]
fn a_port_that_is_taken_is_named() {
    let taken = UdpSocket::bind("127.0.0.1:0").unwrap();
    let own = taken.local_addr().unwrap();
    let keys = format!(
        "type = \"e1\"\nlink = {{ type = \"satop\", listen = \"{own}\", peer = \"{own}\" }}"
    );
    let error = format!("{:#}", open(&[&keys], Path::new("")).err().unwrap());
    assert!(error.starts_with(&format!("trunk \"ds/1\": cannot listen on {own}: ")), "{error}");
}

#[test]
fn a_loop_carries_frames_and_bits_to_its_peer_or_to_itself_across_threads() {
    let keys = |peer| {
        format!(
            "type = \"e1\"\nline = \"r2\"\ntimeslots = [1]\nlink = {{ type = \"loop\", peer = \"DS/{peer}\" }}"
        )
    };
    let mut links = open(&[&keys(3), &keys(2), &keys(1)], Path::new("")).unwrap();
    // Three rounds take the rings past their ends.
    for _ in 0..3 {
        std::thread::scope(|scope| {
            for (number, link) in (1..).zip(&mut links) {
                scope.spawn(move || {
                    let batch = &mut Batch::plain();
                    (0..300).for_each(|_| link.send(&[number; 16], &[Abcd(number)], batch))
                });
            }
        });
        for (peer, link) in [3, 2, 1].into_iter().zip(&mut links) {
            let mut got = Delivered::default();
            got.by(|deliver| link.handle_time(Samples::ZERO, deliver));
            assert_eq!(got.frames, [peer; 4800]);
            assert_eq!(got.signalling, vec![(vec![peer], 16); 300]);
        }
    }
}

fn file_link(keys: &str, folder: &Path) -> Result<Box<dyn Link>> {
    let keys = format!("type = \"e1\"\ntimeslots = \"1-3\"\nlink = {{ type = \"file\", {keys} }}");
    Ok(open(&[&keys], folder)?.remove(0))
}

fn play(link: &mut dyn Link, frames: usize) -> Vec<u8> {
    let (mut got, start) = (Delivered::default(), Instant::now());
    while got.frames.len() < 3 * frames {
        assert!(start.elapsed() < Duration::from_secs(10), "the player stopped");
        got.by(|deliver| link.handle_time(Samples::ZERO, deliver));
        std::thread::yield_now();
    }
    got.frames
}

#[test]
fn a_capture_longer_than_the_ring_is_played_whole_after_its_delay() {
    let folder = tempfile::tempdir().unwrap();
    let samples: Vec<u8> = (0..2 * 20_003).map(|count| (count % 199) as u8).collect();
    std::fs::write(folder.path().join("in.raw"), &samples).unwrap();
    let mut link =
        file_link("play = \"in.raw\", channels = 2, delay-ms = 10", folder.path()).unwrap();
    let mut expected = vec![0xd5; 3 * 80];
    expected.extend(samples.chunks(2).flat_map(|pair| [pair[0], pair[1], 0xd5]));
    expected.resize(3 * 21_000, 0xd5);
    assert!(play(&mut *link, 21_000) == expected);
}

#[test]
fn a_capture_repeats_without_a_seam_and_an_empty_one_is_silence() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("in.al"), Vec::from_iter(0..250)).unwrap();
    std::fs::write(folder.path().join("empty.al"), []).unwrap();
    let mut link = file_link("play = \"in.al\", repeat = true", folder.path()).unwrap();
    assert!(play(&mut *link, 1000).into_iter().step_by(3).eq((0..250).cycle().take(1000)));
    let mut link = file_link("play = \"empty.al\", repeat = true", folder.path()).unwrap();
    assert_eq!(play(&mut *link, 80), [0xd5; 240]);
}

#[test]
fn a_recording_is_whole_once_its_link_is_dropped() {
    let folder = tempfile::tempdir().unwrap();
    let mut link = file_link("record = \"out.al\"", folder.path()).unwrap();
    let batch = &mut Batch::plain();
    Delivered::default().by(|_| (0..200).for_each(|number| link.send(&[number; 120], &[], batch)));
    drop(link);
    let recorded = std::fs::read(folder.path().join("out.al")).unwrap();
    assert!(recorded.into_iter().eq((0..200).flat_map(|number| [number; 120])));
}

#[test]
fn a_file_that_cannot_be_used_is_refused_with_the_reason() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("in.al"), [0; 40]).unwrap();
    std::os::unix::fs::symlink("in.al", folder.path().join("alias.al")).unwrap();
    for (keys, reason) in [
        ("play = \"absent.wav\"", "absent.wav: No such file"),
        ("play = \"in.al\", channels = 4", "4 channels, for 3 timeslots"),
        ("play = \"in.al\", record = \"alias.al\"", "would overwrite"),
        ("record = \"out.mp3\"", "must end in .wav"),
        ("record = \"out.ul\"", "an encoding other than"),
        ("record = \"absent/out.wav\"", "cannot record to"),
        ("repeat = true", "needs `play`, `record` or both"),
    ] {
        let error = format!("{:#}", file_link(keys, folder.path()).err().expect(keys));
        assert!(error.contains(reason), "{keys}: {error}");
    }
}

#[test]
fn a_wrong_setting_is_refused_with_its_key() {
    let wire = |kind: &str, keys: &str| {
        let addresses = "listen = \"127.0.0.1:1\", peer = \"127.0.0.1:2\"";
        format!("link = {{ type = \"{kind}\", {addresses}{keys} }}")
    };
    let plain = wire("cesopsn", "");
    let r2 = |keys: &str| format!("line = \"r2\"\n{plain}\n{keys}");
    for (keys, reason) in [
        (wire("cesopsn", ", frames = 0"), "`frames` is 0"),
        (wire("cesopsn", ", frame = 8"), "unknown field `frame`"),
        (wire("cesopsn", ", payload-type = 97"), "without `rtp = true`"),
        (wire("cesopsn", ", crc4 = true"), "belongs to SAToP"),
        (wire("cesopsn", ", loss-ms = 5"), "`loss-ms` is 5"),
        (wire("cesopsn", ", frames = 40") + "\nline = \"r2\"", "divide the multiframe of 16"),
        (plain.replace("127.0.0.1:2", "[::1]:2"), "both must be IPv4"),
        (plain.replace("127.0.0.1:2", "0.0.0.0:2"), "one host's address"),
        (wire("satop", "") + "\nline = \"r2\"\ncas.bits.cd = \"00\"", "imitate the multiframe"),
        ("link = { type = \"loop\", peer = \"ds/9\" }".into(), "no trunk has that name"),
        (format!("{plain}\ncas.wink-ms = 150"), "no meaning without `line`"),
        (r2("cas.wink-ms = 150"), "`cas.wink-ms` does not apply"),
        (r2("cas.bits.idle = \"+1\""), "not two or four bits"),
        (r2("cas.bits.seize = \"1011\""), "read the same under the mask 1100"),
        (r2("cas.longest-meter-ms = 600"), "must be 0 to 500"),
    ] {
        let keys = format!("type = \"e1\"\n{keys}");
        let error = format!("{:#}", try_trunks(&[&keys], Path::new("")).expect_err(&keys));
        assert!(error.contains(reason), "{keys}: {error}");
    }
    let twice = format!("type = \"e1\"\n{plain}");
    let error = format!("{:#}", try_trunks(&[&twice, &twice], Path::new("")).unwrap_err());
    assert!(error.contains("trunk \"ds/1\" already listens on 127.0.0.1:1"), "{error}");
}
