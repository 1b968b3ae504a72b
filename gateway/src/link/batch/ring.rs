//! io_uring, used only to make one system call of many. Nothing waits for a socket, so no
//! operation outlives the call that started it, and the kernel starts no worker thread.

#![expect(
    unsafe_code,
    reason = "io_uring takes pointers; it saves a tenth of a busy media thread's time"
)]

use std::{io, mem, ptr};

use io_uring::types::Fd;
use io_uring::{IoUring, opcode, squeue};
use nix::errno::Errno;
use nix::libc;
use nix::sys::socket::{SockaddrLike, SockaddrStorage};

use super::{BATCH, MAX_DATAGRAM, Read, Sending, address};

pub struct Ring {
    ring: IoUring,
    /// The kernel refused a batch. What it left in the queue must never be submitted.
    retired: bool,
    headers: Box<[Header; BATCH]>,
}

/// What `recvmsg` needs beside its buffer.
#[derive(Clone, Copy)]
struct Header {
    message: libc::msghdr,
    buffer: libc::iovec,
    /// Large enough for either family.
    from: libc::sockaddr_in6,
}

impl Ring {
    pub fn new() -> io::Result<Self> {
        // These flags take Linux 6.1, so a kernel that accepts them can also send to an address.
        let ring = IoUring::builder()
            .setup_single_issuer()
            .setup_defer_taskrun()
            .setup_submit_all()
            .build(BATCH as u32)?;
        // SAFETY: these are C structures of integers and pointers, for which zero is valid.
        let headers = Box::new([unsafe { mem::zeroed() }; BATCH]);
        Ok(Self { ring, retired: false, headers })
    }

    /// Gives the number of `reads`, from the first, that it has tried.
    pub fn read(&mut self, reads: &mut [Read], buffers: &mut [[u8; MAX_DATAGRAM]]) -> usize {
        let places = reads.iter().zip(buffers).zip(self.headers.iter_mut());
        let entries = places.map(|((read, buffer), header)| {
            header.buffer =
                libc::iovec { iov_base: buffer.as_mut_ptr().cast(), iov_len: buffer.len() };
            header.message.msg_iov = &raw mut header.buffer;
            header.message.msg_iovlen = 1;
            header.message.msg_name = (&raw mut header.from).cast();
            header.message.msg_namelen = size_of_val(&header.from) as libc::socklen_t;
            let entry = opcode::RecvMsg::new(Fd(read.socket), &raw mut header.message);
            entry.flags(libc::MSG_DONTWAIT as u32).build()
        });
        let mut lengths = [None; BATCH];
        let note = |index: usize, result: Result<usize, Errno>| lengths[index] = result.ok();
        // SAFETY: the entries point into `buffers` and `headers`, which nothing else uses meanwhile.
        let done = unsafe { run(&mut self.ring, &mut self.retired, entries, note) };
        for ((read, header), length) in reads.iter_mut().zip(&*self.headers).zip(lengths) {
            read.arrival = length.and_then(|length| {
                let size = size_of_val(&header.from) as libc::socklen_t;
                // SAFETY: `from` has that size, and the kernel has written an address there.
                let from = unsafe {
                    SockaddrStorage::from_raw(ptr::from_ref(&header.from).cast(), Some(size))
                };
                Some((length, address(&from?)?))
            });
        }
        done
    }

    /// Gives the number of `sends`, from the first, that it has tried and counted.
    pub fn send(&mut self, sends: &[Sending], buffers: &[Vec<u8>]) -> usize {
        let entries = sends.iter().zip(buffers).map(|(Sending { socket, to, .. }, buffer)| {
            opcode::Send::new(Fd(*socket), buffer.as_ptr(), buffer.len() as u32)
                .dest_addr(to.as_ptr())
                .dest_addr_len(to.len())
                .flags(libc::MSG_DONTWAIT)
                .build()
        });
        let count = |index: usize, result| sends[index].tally.count_sent(result);
        // SAFETY: the entries point into `sends` and `buffers`, which are borrowed meanwhile.
        unsafe { run(&mut self.ring, &mut self.retired, entries, count) }
    }
}

/// Runs up to [`BATCH`] operations in order, and hands `finish` the place and result of each.
/// Gives how many of them the kernel took, which is all unless it is out of memory.
///
/// # Safety
///
/// Whatever the entries point to must be valid until this returns, and each must have
/// `MSG_DONTWAIT`: the kernel is then done with its memory once it has taken it.
unsafe fn run(
    ring: &mut IoUring,
    retired: &mut bool,
    entries: impl Iterator<Item = squeue::Entry>,
    mut finish: impl FnMut(usize, Result<usize, Errno>),
) -> usize {
    if *retired {
        return 0;
    }
    let mut queue = ring.submission();
    for (index, entry) in (0..BATCH as u64).zip(entries) {
        // SAFETY: the caller's promise. The queue was empty, so it has room.
        let _ = unsafe { queue.push(&entry.user_data(index)) };
    }
    let count = queue.len();
    drop(queue);
    if count == 0 {
        return 0;
    }
    // With all taken, all are complete, and this does not wait. With fewer, it returns at once.
    let taken = ring.submit_and_wait(count).unwrap_or(0);
    let mut finished = 0;
    for entry in ring.completion() {
        let result = usize::try_from(entry.result()).map_err(|_| Errno::from_raw(-entry.result()));
        finish(entry.user_data() as usize, result);
        finished += 1;
    }
    *retired = finished < count;
    taken
}
