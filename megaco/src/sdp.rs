//! The session descriptions of Local and Remote descriptors (7.1.8), as lines.
//!
//! H.248 allows what SDP (RFC 4566) does not: `$` for a value that the gateway is to choose, missing
//! lines, and several descriptions as alternatives. Lines are kept as written and read on demand.
//!
//! ```
//! use megaco::sdp::{self, Choice};
//!
//! let offer = sdp::parse("v=0\nc=IN IP4 $\nm=audio $ RTP/AVP 18\nv=0\nm=audio 4000 RTP/AVP 8 0")?;
//! assert_eq!(offer[0].connection()?, Some(Choice::Choose));
//! let media = offer[1].media()?.unwrap();
//! assert_eq!(media.port, Choice::Given(4000));
//! assert!(media.formats().eq(["8", "0"]));
//! # Ok::<(), sdp::Error>(())
//! ```

use std::fmt::{self, Write};
use std::net::IpAddr;
use std::str::FromStr;

/// One session description: in BER, one property group.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Description {
    /// Each line is `name=value` and a line feed.
    pub(crate) text: String,
}

/// One line of a description.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Line<'a> {
    /// An SDP letter; or `package/property` for a BER property that is not an SDP line.
    pub name: &'a str,
    /// All that follows the `=`.
    pub value: &'a str,
}

/// A field that may be left to the gateway.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Choice<T> {
    /// `$`
    Choose,
    /// A value.
    Given(T),
}

/// An `m=` line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MediaLine<'a> {
    /// Such as `audio`.
    pub media: &'a str,
    /// The transport port.
    pub port: Choice<u16>,
    /// Such as `RTP/AVP`.
    pub protocol: &'a str,
    formats: &'a str,
}

/// A line that cannot be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the SDP line {line:?} {problem}")]
pub struct Error {
    line: String,
    problem: &'static str,
    pub(crate) offset: usize,
}

impl Error {
    fn new(line: impl fmt::Display, problem: &'static str) -> Self {
        Self { line: line.to_string().chars().take(80).collect(), problem, offset: 0 }
    }
}

/// Reads alternative descriptions; each `v=` line starts one. Lines may be indented, blank or
/// H.248 comments, and may end in CR, LF or both.
pub fn parse(text: &str) -> Result<Vec<Description>, Error> {
    let mut alternatives = Vec::new();
    let mut current = String::new();
    let mut rest = text.trim_ascii_start();
    while !rest.is_empty() {
        // Blanks at the end of a line are part of it (`s= `), but not those before a closing brace.
        let line = match memchr::memchr2(b'\r', b'\n', rest.as_bytes()) {
            Some(end) => &rest[..end],
            None => rest.trim_ascii_end(),
        };
        if Line::split(line).is_some_and(|line| is_name(line.name)) {
            if line.starts_with("v=") && !current.is_empty() {
                alternatives.push(Description { text: std::mem::take(&mut current) });
            }
            if current.is_empty() {
                current = String::with_capacity(rest.len().min(256) + 1);
            }
            current.push_str(line);
            current.push('\n');
        } else if !line.starts_with(';') {
            let error = Error::new(line, "does not start with a letter and `=`");
            return Err(Error { offset: text.len() - rest.len(), ..error });
        }
        rest = rest[line.len()..].trim_ascii_start();
    }
    if !current.is_empty() {
        alternatives.push(Description { text: current });
    }
    Ok(alternatives)
}

fn is_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '*')
        && name
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'/' | b'_' | b'*'))
}

impl<'a> Line<'a> {
    fn split(line: &'a str) -> Option<Self> {
        let equals = line.bytes().position(|byte| byte == b'=')?;
        Some(Self { name: &line[..equals], value: &line[equals + 1..] })
    }
}

impl fmt::Display for Line<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}={}", self.name, self.value)
    }
}

impl Description {
    /// A description with no lines.
    pub fn new() -> Self {
        Self::default()
    }

    /// Appends the line `letter=value`. Line breaks in the value become blanks.
    ///
    /// # Panics
    /// If `letter` is not an ASCII letter.
    pub fn push(&mut self, letter: char, value: impl fmt::Display) -> &mut Self {
        assert!(letter.is_ascii_alphabetic(), "an SDP line starts with a letter");
        let start = self.text.len();
        // Writing to a string cannot fail.
        let _ = write!(self.text, "{letter}={value}");
        if self.text[start..].contains(['\r', '\n']) {
            let line = self.text.split_off(start).replace(['\r', '\n'], " ");
            self.text.push_str(&line);
        }
        self.text.push('\n');
        self
    }

    /// Appends a line whose name and value are known to have no line break.
    #[inline]
    pub(crate) fn push_line(&mut self, name: &str, value: &str) {
        for part in [name, "=", value, "\n"] {
            self.text.push_str(part);
        }
    }

    /// Appends a `c=` line.
    pub fn push_connection(&mut self, address: IpAddr) -> &mut Self {
        let family = if address.is_ipv4() { "IP4" } else { "IP6" };
        self.push('c', format_args!("IN {family} {address}"))
    }

    /// Every line, in order.
    pub fn lines(&self) -> impl Iterator<Item = Line<'_>> {
        self.text.split_terminator('\n').filter_map(Line::split)
    }

    /// The values of the lines that start with `letter`.
    pub fn values(&self, letter: char) -> impl Iterator<Item = &str> {
        self.lines().filter(move |line| line.name.chars().eq([letter])).map(|line| line.value)
    }

    /// What follows `a=name:` on each such line; for a bare `a=name`, the empty string.
    pub fn attributes<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        self.values('a').filter_map(move |attribute| {
            let (found, value) = attribute.split_once(':').unwrap_or((attribute, ""));
            found.eq_ignore_ascii_case(name).then(|| value.trim())
        })
    }

    /// The address of the last `c=` line, since one at media level overrides the session's.
    pub fn connection(&self) -> Result<Option<Choice<IpAddr>>, Error> {
        let Some(value) = self.values('c').last() else { return Ok(None) };
        let fault = |problem| Error::new(Line { name: "c", value }, problem);
        let mut fields = value.split_ascii_whitespace();
        let (Some("IN" | "$"), Some(family @ ("IP4" | "IP6" | "$")), Some(address), None) =
            (fields.next(), fields.next(), fields.next(), fields.next())
        else {
            return Err(fault("is not `IN IP4` or `IN IP6` and an address"));
        };
        match (address.parse().map_err(|_| fault("has no numeric address"))?, family) {
            (Choice::Given(IpAddr::V4(_)), "IP6") | (Choice::Given(IpAddr::V6(_)), "IP4") => {
                Err(fault("has an address of the other family"))
            }
            (address, _) => Ok(Some(address)),
        }
    }

    /// The `m=` line, of which H.248 allows one in a description.
    pub fn media(&self) -> Result<Option<MediaLine<'_>>, Error> {
        let mut values = self.values('m');
        let Some(value) = values.next() else { return Ok(None) };
        if let Some(value) = values.next() {
            return Err(Error::new(Line { name: "m", value }, "is the second of its kind"));
        }
        let fault = |problem| Error::new(Line { name: "m", value }, problem);
        let mut formats = value;
        let [media, port, protocol] = [(); 3].map(|()| {
            let rest = formats.trim_start();
            let field;
            (field, formats) = rest.split_once([' ', '\t']).unwrap_or((rest, ""));
            field
        });
        if protocol.is_empty() {
            return Err(fault("lacks a media type, port or protocol"));
        }
        let port = port.parse().map_err(|_| fault("has no port from 0 to 65535"))?;
        Ok(Some(MediaLine { media, port, protocol, formats }))
    }
}

impl<'a> MediaLine<'a> {
    /// The formats in order of preference: for RTP, payload types or `$`.
    pub fn formats(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.formats.split_ascii_whitespace()
    }
}

impl<T: FromStr> FromStr for Choice<T> {
    type Err = T::Err;

    fn from_str(text: &str) -> Result<Self, T::Err> {
        if text == "$" { Ok(Self::Choose) } else { text.parse().map(Self::Given) }
    }
}

impl<T: fmt::Display> fmt::Display for Choice<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Choose => f.pad("$"),
            Self::Given(value) => value.fmt(f),
        }
    }
}

impl fmt::Display for Description {
    /// Each line ends in a line feed.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl fmt::Debug for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.text, f)
    }
}
