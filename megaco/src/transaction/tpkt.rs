//! TPKT (RFC 1006), which marks where each message ends in a TCP stream (D.2).
//!
//! ```
//! use bytes::BytesMut;
//! use megaco::transaction::tpkt;
//!
//! let mut stream = BytesMut::new();
//! tpkt::frame(b"!/1 mg K{7}", &mut stream)?;
//! assert_eq!(stream[..4], [3, 0, 0, 15]);
//! assert_eq!(tpkt::unframe(&mut stream)?.unwrap(), "!/1 mg K{7}");
//! assert_eq!(tpkt::unframe(&mut stream)?, None);
//! # Ok::<(), tpkt::FrameError>(())
//! ```

use bytes::{Buf, BufMut, Bytes, BytesMut};

const VERSION: u8 = 3;
const HEADER_LEN: usize = 4;

/// The largest message that a frame holds.
pub const MAX_PAYLOAD: usize = u16::MAX as usize - HEADER_LEN;

/// What cannot be a frame. A stream cannot be read past it, so close the connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FrameError {
    /// The first byte is not 3.
    #[error("not TPKT: a frame starts with byte 0x03, and this one with {0:#04x}")]
    Version(u8),
    /// The length, header included, is below 4 or above 65,535.
    #[error("a TPKT frame cannot be {0} bytes long")]
    Length(usize),
}

/// Appends `message` to `stream` as one frame.
pub fn frame(message: &[u8], stream: &mut BytesMut) -> Result<(), FrameError> {
    let length = HEADER_LEN + message.len();
    let length = u16::try_from(length).map_err(|_| FrameError::Length(length))?;
    stream.put_slice(&[VERSION, 0]);
    stream.put_u16(length);
    stream.put_slice(message);
    Ok(())
}

/// Takes the first message from `stream`, if the whole of it is there. Empty frames, which some
/// peers send to keep a connection alive, are skipped.
pub fn unframe(stream: &mut BytesMut) -> Result<Option<Bytes>, FrameError> {
    loop {
        let length = match stream[..] {
            [version, ..] if version != VERSION => return Err(FrameError::Version(version)),
            [_, _, high, low, ..] => usize::from(u16::from_be_bytes([high, low])),
            _ => return Ok(None),
        };
        let payload = length.checked_sub(HEADER_LEN).ok_or(FrameError::Length(length))?;
        if stream.len() < length {
            return Ok(None);
        }
        stream.advance(HEADER_LEN);
        if payload > 0 {
            return Ok(Some(stream.split_to(payload).freeze()));
        }
    }
}
