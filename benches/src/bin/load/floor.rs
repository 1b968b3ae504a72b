//! What the packets alone cost: a thread that moves them as simply as it can, in the gateway's
//! place, and looks at none.

use std::net::UdpSocket;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use mfgw_benches::thread_time;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};

use crate::far_end::FarEnd;
use crate::ledger::Ledger;
use crate::tape::Tape;
use crate::traffic::{CONTROL_WORD, LAW, PACKET_MS, PAYLOAD, WIDTH};

const TICKS: usize = 2000;

/// The processor time for one packet each way, with a system call for each.
pub fn measure(trunks: usize, tape: &Tape) -> Result<Duration> {
    let (far_end, ledger) = (FarEnd::open(trunks)?, Ledger::new(trunks * WIDTH));
    let (epoll, mut links) = (Epoll::new(EpollCreateFlags::empty())?, Vec::new());
    for (index, (listen, peer)) in (0..).zip(far_end.addresses()?) {
        let socket = UdpSocket::bind(listen)?;
        socket.set_nonblocking(true)?;
        epoll.add(&socket, EpollEvent::new(EpollFlags::EPOLLIN, index))?;
        links.push((socket, peer));
    }
    let move_packets = || {
        let (mut ready, mut heard) = (vec![EpollEvent::empty(); trunks], [0; 2048]);
        let mut silence = [LAW.silence(); CONTROL_WORD + PAYLOAD];
        let (start, before, mut moved) = (Instant::now(), thread_time(), 0);
        for tick in 0..TICKS {
            let due = start + Duration::from_millis(tick as u64);
            thread::sleep(due.saturating_duration_since(Instant::now()));
            let count = epoll.wait(&mut ready, EpollTimeout::ZERO)?;
            for event in &ready[..count] {
                links[event.data() as usize].0.recv_from(&mut heard)?;
                moved += 1;
            }
            silence[..CONTROL_WORD].copy_from_slice(&((tick / PACKET_MS) as u32).to_be_bytes());
            for (socket, peer) in links.iter().skip(tick % PACKET_MS).step_by(PACKET_MS) {
                socket.send_to(&silence, peer)?;
                moved += 1;
            }
        }
        Ok((thread_time() - before) * 2 / moved)
    };
    let stop = AtomicBool::new(false);
    thread::scope(|scope| {
        let far_end = scope.spawn(|| far_end.run(tape, &ledger, &stop));
        let cost = move_packets();
        stop.store(true, Relaxed);
        far_end.join().unwrap_or_else(|_| Err(anyhow!("the far end failed"))).and(cost)
    })
}
