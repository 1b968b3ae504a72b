//! Wireshark's dissectors as a judge of what we put on the wire (Debian: tshark).

use std::io::Write;
use std::process::Command;

/// Datagrams between UDP ports of 127.0.0.1, and how tshark is to read them.
#[derive(Default)]
pub struct Capture {
    records: Vec<u8>,
    count: usize,
    options: Vec<String>,
}

/// What tshark made of one datagram.
#[derive(Clone, Debug)]
pub struct Packet {
    /// The protocols found, outermost first, such as `raw:ip:udp:megaco`.
    pub protocols: String,
    /// The fields that were asked for. Several values of one field are joined by commas.
    pub fields: Vec<String>,
    /// Each expert message of a warning or worse, and `malformed` if a dissector gave up.
    pub complaints: Vec<String>,
}

impl Capture {
    /// An empty capture.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads what goes to or from `port` with a dissector such as `rtp`, `megaco` or `pwcesopsn`.
    pub fn decode_as(&mut self, port: u16, dissector: &str) -> &mut Self {
        self.options.extend(["-d".into(), format!("udp.port=={port},{dissector}")]);
        self
    }

    /// Sets a preference, written as `name:value`.
    pub fn prefer(&mut self, setting: &str) -> &mut Self {
        self.options.extend(["-o".into(), setting.into()]);
        self
    }

    /// Adds a datagram, a millisecond after the one before.
    pub fn add(&mut self, from: u16, to: u16, payload: &[u8]) -> &mut Self {
        let udp = u16::try_from(8 + payload.len()).expect("a payload that fits a datagram");
        let size = u32::from(udp) + 20;
        let ms = self.count as u32;
        self.records
            .extend([ms / 1000, ms % 1000 * 1000, size, size].map(u32::to_le_bytes).concat());
        // tshark checks neither checksum by default.
        let ip = [0x4500, udp + 20, 0, 0x4000, 0x4011, 0, 0x7f00, 1, 0x7f00, 1];
        self.records
            .extend(ip.iter().chain(&[from, to, udp, 0]).flat_map(|word| word.to_be_bytes()));
        self.records.extend(payload);
        self.count += 1;
        self
    }

    /// Runs tshark, and gives one [`Packet`] for each datagram. Panics if tshark is missing.
    pub fn dissect(&self, fields: &[&str]) -> Vec<Packet> {
        const RAW_IP: u32 = 101;
        let mut file = tempfile::NamedTempFile::new().expect("a temporary file");
        let header = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 0x4_0000, RAW_IP].map(u32::to_le_bytes);
        file.write_all(&[&header.concat(), &self.records[..]].concat()).expect("a written capture");
        let own = ["frame.protocols", "_ws.malformed", "_ws.expert.severity", "_ws.expert.message"];
        let output = Command::new("tshark")
            .args(["-n", "-T", "fields", "-E", "aggregator=\x1f", "-r"])
            .arg(file.path())
            .args(&self.options)
            .args(own.iter().chain(fields).flat_map(|field| ["-e", field]))
            .output()
            .expect("tshark runs (Debian: tshark)");
        assert!(output.status.success(), "tshark: {}", String::from_utf8_lossy(&output.stderr));
        let packets: Vec<_> = String::from_utf8_lossy(&output.stdout).lines().map(parse).collect();
        assert_eq!(packets.len(), self.count, "tshark printed one line for each datagram");
        packets
    }

    /// As [`Self::dissect`], but panics unless there are datagrams, `protocol` was found in every
    /// one, and none drew a complaint. Gives each datagram's fields.
    pub fn expect_well_formed(&self, protocol: &str, fields: &[&str]) -> Vec<Vec<String>> {
        assert!(self.count > 0, "the capture is empty");
        let check = |(index, packet): (usize, Packet)| {
            let is_found = packet.protocols.split(':').any(|found| found == protocol);
            assert!(is_found && packet.complaints.is_empty(), "datagram {index}: {packet:?}");
            packet.fields
        };
        self.dissect(fields).into_iter().enumerate().map(check).collect()
    }
}

fn parse(line: &str) -> Packet {
    const WARNING: u32 = 0x0060_0000;
    let columns: Vec<&str> = line.split('\t').collect();
    let [protocols, malformed, severities, messages, fields @ ..] = &columns[..] else {
        panic!("tshark printed {line:?}");
    };
    let is_grave = |severity: &str| severity.parse().is_ok_and(|level: u32| level >= WARNING);
    let complaints = severities
        .split('\x1f')
        .zip(messages.split('\x1f'))
        .filter_map(|(severity, message)| is_grave(severity).then_some(message))
        .chain((!malformed.is_empty()).then_some("malformed"));
    Packet {
        protocols: (*protocols).into(),
        fields: fields.iter().map(|field| field.replace('\x1f', ",")).collect(),
        complaints: complaints.map(String::from).collect(),
    }
}
