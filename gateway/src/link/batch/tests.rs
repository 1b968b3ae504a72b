//! Both kinds of batch, on real sockets. Where io_uring is forbidden, only the plain one runs.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::*;
use crate::media::allocations;

#[derive(Default)]
struct Results(Mutex<Vec<Result<usize, Errno>>>);

impl Tally for Results {
    fn count_sent(&self, result: Result<usize, Errno>) {
        allocations::uncounted(|| self.0.lock().unwrap().push(result));
    }
}

fn batches() -> Vec<Batch> {
    let ring = Batch::with_io_uring().inspect_err(|error| {
        // Linux forbids it, lacks it, or is too old for the flags.
        let excuses = [Errno::EPERM, Errno::EACCES, Errno::ENOSYS, Errno::EINVAL];
        assert!(error.raw_os_error().is_none_or(|code| excuses.contains(&Errno::from_raw(code))));
        eprintln!("io_uring is not tested: {error}");
    });
    ring.into_iter().chain([Batch::plain()]).collect()
}

fn bind(ip: &str) -> (UdpSocket, SocketAddr) {
    let socket = UdpSocket::bind((ip, 0)).unwrap();
    socket.set_nonblocking(true).unwrap();
    let address = socket.local_addr().unwrap();
    (socket, address)
}

/// Asks each socket three times a round, until `count` datagrams have come.
fn read(
    batch: &mut Batch,
    sockets: &[&UdpSocket],
    count: usize,
) -> Vec<(usize, SocketAddr, Vec<u8>)> {
    let (mut got, start) = (Vec::new(), Instant::now());
    while got.len() < count {
        assert!(start.elapsed() < Duration::from_secs(10), "datagrams were lost");
        let asks =
            sockets.iter().map(|socket| socket.as_raw_fd()).enumerate().flat_map(|it| [it; 3]);
        assert_eq!(allocations::count(|| batch.read(asks)), 0);
        got.extend(batch.datagrams().map(|it| (it.owner, it.from, it.bytes.to_vec())));
    }
    got
}

#[test]
fn datagrams_of_both_families_keep_their_order_owner_and_sender() {
    for mut batch in batches() {
        let pairs = ["127.0.0.1", "::1"].map(|ip| (bind(ip), bind(ip)));
        let (silent, results) = (bind("127.0.0.1").0, Arc::<Results>::default());
        // More than two batches, from an empty datagram up.
        let payloads = Vec::from_iter((0..40).map(|length| vec![length; length.into()]));
        let allocated = allocations::count(|| {
            for payload in &payloads {
                for ((socket, _), (_, to)) in &pairs {
                    batch.send(socket, *to, results.clone(), |out| out.extend(payload));
                }
            }
            batch.flush();
        });
        assert_eq!(allocated, 0);
        assert_eq!(*results.0.lock().unwrap(), Vec::from_iter((0..80).map(|nth| Ok(nth / 2))));

        let got = read(&mut batch, &[&pairs[0].1.0, &pairs[1].1.0, &silent], 80);
        for (owner, ((_, from), _)) in pairs.iter().enumerate() {
            let sent = payloads.iter().map(|payload| (owner, *from, payload.clone()));
            assert!(got.iter().filter(|it| it.0 == owner).cloned().eq(sent));
        }
        assert!(
            batch
                .ring
                .is_none_or(|mut ring| ring.read(&mut batch.reads, &mut batch.read_buffers) == 9)
        );
    }
}

#[test]
fn a_send_that_fails_is_counted_and_holds_up_no_other() {
    for mut batch in batches() {
        let ((socket, own), results) = (bind("127.0.0.1"), Arc::<Results>::default());
        let nowhere = SocketAddr::new(own.ip(), 0);
        for (to, byte) in [(own, 1), (nowhere, 2), (own, 3)] {
            batch.send(&socket, to, results.clone(), |out| out.push(byte));
        }
        batch.flush();
        assert_eq!(*results.0.lock().unwrap(), [Ok(1), Err(Errno::EINVAL), Ok(1)]);
        assert_eq!(read(&mut batch, &[&socket], 2), [(0, own, vec![1]), (0, own, vec![3])]);
    }
}

#[test]
fn a_datagram_that_is_too_long_is_cut_and_spills_into_no_other() {
    for mut batch in batches() {
        let (socket, own) = bind("127.0.0.1");
        socket.send_to(&[1; 60_000], own).unwrap();
        socket.send_to(&[2; 5], own).unwrap();
        let expected = [(0, own, vec![1; MAX_DATAGRAM]), (0, own, vec![2; 5])];
        assert_eq!(read(&mut batch, &[&socket], 2), expected);
    }
}
