//! Random H.248 messages from the whole grammar, for property tests and to seed the fuzzers.
//!
//! They are compact text exactly as our encoder writes it, and use only what BER can carry too.

use fastrand::Rng;

use self::Rule::{Many, One, Several};

/// In the texts of a rule, `<name>` is another rule, and a leading `2 ` or `3 ` is the first
/// version that has it. `‹` and `›` stand for the angle brackets of H.248.
enum Rule {
    /// One of these.
    One(&'static [&'static str]),
    /// At least one of these, in order, with commas between.
    Several(&'static [&'static str]),
    /// One to three of this, with commas between.
    Many(&'static str),
}

#[rustfmt::skip]
const RULES: &[(&str, Rule)] = &[
    ("mid", One(&["[192.0.2.<u4>]:<u16>", "[10.0.0.1]", "[2001:db8::1]:<u16>", "‹mgc.example.net›:<u16>", "‹mgc›", "gateway7", "MTP{0a0b0c}"])),
    ("body", One(&["<transaction>", "<transaction>", "<transaction>", "<transaction><transaction>", "<error>", "3 <transaction>SM=<u32>/<u16><end>"])),
    ("transaction", One(&["T=<u32>{<actions>}", "T=<u32>{<actions>}", "T=<u32>{<actions>}", "P=<u32><segment>{<ack><results>}", "P=<u32>{<ack><results>}", "P=<u32>{<error>}", "PN=<u32>{}", "K{<ranges>}"])),
    ("segment", One(&["", "3 /<u16><end>"])),
    ("end", One(&["", "/&"])),
    ("ack", One(&["", "IA,"])),
    ("ranges", Many("<range>")),
    ("range", One(&["<u32>", "<u4>-1<u16>00"])),
    ("error", One(&["ER=4<digit><digit>{}", "ER=500{\"no; {not} this\"}"])),
    ("actions", Many("C=<context>{<action>}")),
    ("context", One(&["-", "$", "*", "1<u16>"])),
    ("action", One(&["<commands>", "<commands>", "<properties of context>,<commands>", "CA{<audit of context>},<commands>", "<properties of context>"])),
    ("properties of context", Several(&["PR=<u4>", "<emergency>", "TP{<triples>}", "3 IEPS=<switch>", "3 CT{<properties>}", "3 CT{CLT={1<u16>,7}}"])),
    ("emergency", One(&["EG", "2 EGO"])),
    ("triples", Many("<termination>,<termination>,<direction>")),
    ("direction", One(&["BW", "IS", "OW", "2 OW,ST=<u16>", "3 OWE", "3 OWB"])),
    ("audit of context", Several(&["TP", "EG", "PR", "3 IEPS", "3 nt/jit", "3 PR=<u4>", "3 EGV=EGO", "3 IEPS=<switch>", "3 ORLgc"])),
    ("switch", One(&["ON", "OFF"])),
    ("termination", One(&["ds/1/<u4>", "ds/1008/31", "rtp/<u32>", "rtp/$", "ds/<u4>/*", "ds/*", "*", "$", "ROOT", "x0a0b0c0d"])),
    ("terminations", One(&["<termination>", "<termination>", "3 [<termination>,<termination>]"])),
    ("commands", Many("<prefix><command>")),
    ("prefix", One(&["", "", "", "O-", "W-", "O-W-"])),
    ("command", One(&[
        "A=<terminations>", "A=<terminations>{<descriptors>}", "MF=<terminations>{<descriptors>}", "MV=<terminations>{<descriptors>}",
        "S=<terminations>", "S=<terminations>{<audit>}", "AV=<terminations>{<audit>}", "AC=<terminations>{<audit>}",
        "N=<terminations>{<observed>}", "SC=<terminations>{SV{MT=<method>,RE=\"901 Cold Boot\"<services>}}",
    ])),
    ("method", One(&["FL", "FO", "GR", "RS", "DC", "HO"])),
    ("services", One(&["", ",DL=<u32>", ",<offer>", "3 ,<offer>,SIC", "2 ,M,PG"])),
    ("offer", Several(&["<address>", "PF=resgw/1", "V=<u4>", "<time>"])),
    ("address", One(&["AD=<u16>", "AD=<mid>", "MG=<mid>"])),
    ("time", One(&["20240229T2359599<digit>"])),
    ("descriptors", Several(&["M{<media>}", "<events>", "<buffer>", "<signals>", "<digit map>", "<audit>", "<rare>"])),
    ("rare", One(&["MX=H221{<termination>}", "MD=V18", "MD[V22b,SN]{<properties>}", "2 MX=N64{ds/1/1,ds/1/2}", "3 SA{nt/os,nt/or=<u32>}"])),
    ("media", Several(&["TS{<state>}", "<streams>"])),
    ("state", Several(&["SI=<service state>", "BF=<buffering>", "<properties>"])),
    ("service state", One(&["TE", "OS", "IV"])),
    ("buffering", One(&["OFF", "SP"])),
    ("streams", One(&["<stream>", "ST=1{<stream>}", "ST=1{<stream>},ST=2<u4>{<stream>}"])),
    ("stream", Several(&["O{<control>}", "L{<sdp>}", "R{<sdp>}", "3 SA{<statistics>}"])),
    ("control", Several(&["MO=<mode>", "RV=<switch>", "RG=<switch>", "<properties>"])),
    ("mode", One(&["SO", "RC", "SR", "IN", "LB"])),
    ("sdp", One(&["", "\n<description>", "\n<description><description>"])),
    ("description", One(&["v=0\r\nc=IN IP4 $\r\nm=audio $ RTP/AVP 8 101\r\na=rtpmap:101 telephone-event/8000\r\n", "v=0\r\nc=IN IP6 ::1\r\nm=audio <u16> RTP/AVP 0\r\n"])),
    ("properties", Many("<property>")),
    ("property", One(&["tdmc/gain<numbers>", "nt/jit<numbers>", "tdmc/ec=on", "r2c/next=mf<digit>", "mfp/system=r2in", "root/maxNumberOfContexts=<u32>0"])),
    ("numbers", One(&["=<u16>", "=-1<u16>", "=[<u4>,<u16>]", "={<u4>,<u16>}", "=[<u4>:<u32>]", "›<u4>", "‹<u4>", "#<u4>"])),
    ("statistics", Many("<statistic>")),
    ("statistic", One(&["nt/dur=<u32>", "rtp/os=<u32>00", "rtp/ps", "3 rtp/jit=[<u4>,<u16>]"])),
    ("events", One(&["E", "E=<u16>{<requested events>}", "E=<u16>{<requested events>}"])),
    ("requested events", Many("<requested event>")),
    ("requested event", One(&["<event>", "mfd/*", "mfd/std{tl=[mf1,mfa]}", "mfd/ce{<event options>}", "bcas/sz{EM{<embedded>}}"])),
    ("event", One(&["g/sc", "mfd/mf<digit>", "dd/d<digit>", "icas/cf", "icas/ans", "al/of{strict=state}"])),
    ("event options", Several(&["ST=<u16>", "KA", "<event's map>", "3 <notify>", "3 RSE"])),
    ("event's map", One(&["DM=dialplan<digit><digit>", "DM=t", "DM={<map>}"])),
    ("notify", One(&["NBIN", "NBNN", "NBRN", "NBRN{EM{SG{<signal>}}}", "NBRN{EM{E=<u16>{<event>}}}"])),
    ("embedded", Several(&["<signals>", "E=<u16>{<event>,mfd/ce{<event options>},g/cause{EM{<signals>}}}"])),
    ("buffer", One(&["EB", "EB{<event>,mfd/etd{ST=<u16>,tl=*}}"])),
    ("signals", One(&["SG", "SG{<signal>}", "SG{SL=<u16>{<signal>,<signal>},<signal>}"])),
    ("signal", One(&["mfg/mf<digit>", "cg/rt{<signal options>}", "mfg/pt{tl=[mfa,mf1,mfe],ind=<u16>}"])),
    ("signal options", Several(&["ST=<u16>", "SY=<signal type>", "DR=<u16>", "NC={<reasons>}", "KA", "3 SPADI=<signal direction>", "3 SPARQ=<u16>", "3 SPAIS=<u16>"])),
    ("signal type", One(&["BR", "OO", "TO"])),
    ("signal direction", One(&["IT", "EX", "B"])),
    ("reasons", Several(&["TO", "IBE", "IBS", "OR", "3 IR"])),
    ("digit map", One(&["DM=dialplan0<digit>", "DM=mf{<map>}", "DM={<map>}"])),
    ("map", One(&["(ax.[e-h])", "T:<u4>,S:<u4>,L:<u4>,(0|[1-9]xxxs)", "2 Z:<u4>,(z1x|xx)"])),
    ("audit", One(&["AT{}", "AT{<kinds>}", "2 AT{<items>}"])),
    ("kinds", Several(&["MX", "MD", "M", "E", "SG", "DM", "SA", "OE", "PG", "EB"])),
    ("items", Several(&["M{<audit of media>}", "E=<u16>{mfd/ce}", "EB{g/sc{ST=<u16>}}", "<audit of signals>", "DM=t", "SA{nt/dur}", "PG{mfd-1}"])),
    ("audit of media", One(&["TS{SI}", "TS{BF}", "TS{r2c/next}", "3 TS{SI=<service state>}", "O{<audit of control>}", "ST=<u16>{O{<audit of control>}}", "3 SA{nt/os}"])),
    ("audit of control", Several(&["MO", "RV", "RG", "nt/jit", "3 tdmc/gain,tdmc/gain=<u4>"])),
    ("audit of signals", One(&["SG{mfg/mf1}", "SG{SL=<u16>{cg/rt}}", "3 SG{cg/bt{SPARQ=<u16>}}"])),
    ("observed", One(&["OE=<u16>{<observed events>}"])),
    ("observed events", Many("<stamp><observed event>")),
    ("stamp", One(&["", "<time>:"])),
    ("observed event", One(&[
        "mfd/ce{ds=\"A<u32>E\",meth=UM}", "dd/ce{ds=\"\",Meth=PM}", "g/sc{SigID=mfg/mf<digit>,Meth=TO,SLID=<u16>}", "mfd/mfa{ST=<u16>}",
        "g/cause{Generalcause=FT,Failurecause=\"no answer\"}", "r2c/end{tid=mf3,sent=<u4>}", "ct/cmp{res=failure}", "al/on{init=off}",
    ])),
    ("results", Many("C=<context>{<result>}")),
    ("result", Several(&["<properties of context>", "<replies>", "<error>"])),
    ("replies", Many("<reply>")),
    ("reply", One(&[
        "A=<terminations>", "MF=<terminations>{<returned>}", "MV=<terminations>{<error>}", "S=<terminations>{SA{<statistics>}}",
        "AV=<terminations>{<returned>}", "AC=<terminations>{<returned>}", "AV=C{<termination>,<termination>}", "AC=C{<error>}",
        "N=<terminations>", "N=<terminations>{<error>}", "SC=<terminations>", "SC=<terminations>{<error>}", "SC=<terminations>{SV{<offer>}}",
    ])),
    ("returned", Several(&["M{<media>}", "<events>", "<signals>", "<observed>", "PG{g-2,mfd-1}", "<error>", "MX,DM"])),
];

/// A message of version 1, 2 or 3. The same seed gives the same message.
pub fn message(seed: u64) -> String {
    let mut writer =
        Writer { random: Rng::with_seed(seed), version: 1 + (seed % 3) as u8, out: String::new() };
    writer.expand(&format!("!/{} <mid>\n<body>", writer.version));
    writer.out.replace('‹', "<").replace('›', ">")
}

struct Writer {
    random: Rng,
    version: u8,
    out: String,
}

impl Writer {
    fn expand(&mut self, mut text: &str) {
        while let Some((before, rest)) = text.split_once('<') {
            let name;
            (name, text) = rest.split_once('>').expect("a rule's name ends");
            self.out.push_str(before);
            self.rule(name);
        }
        self.out.push_str(text);
    }

    fn rule(&mut self, name: &str) {
        let number = match name {
            "digit" => Some(self.random.u32(..10)),
            "u4" => Some(self.random.u32(..16)),
            "u16" => Some(self.random.u32(..) >> self.random.u32(16..32)),
            "u32" => Some(self.random.u32(1..).div_ceil(1 << self.random.u32(..32))),
            _ => None,
        };
        if let Some(number) = number {
            return self.out.push_str(&number.to_string());
        }
        let (_, rule) = RULES.iter().find(|(known, _)| *known == name).expect("a known rule");
        let chosen = match rule {
            Many(text) => vec![*text; 1 + self.random.usize(..5) / 2],
            One(texts) | Several(texts) => {
                let texts: Vec<_> = texts.iter().filter_map(|text| self.in_version(text)).collect();
                let sure = self.random.usize(..texts.len());
                let several = matches!(rule, Several(_));
                let wanted =
                    |index: &usize| *index == sure || (several && self.random.u8(..4) == 0);
                (0..texts.len()).filter(wanted).map(|index| texts[index]).collect()
            }
        };
        for (index, text) in chosen.into_iter().enumerate() {
            self.out.push_str(if index == 0 { "" } else { "," });
            self.expand(text);
        }
    }

    fn in_version(&self, text: &'static str) -> Option<&'static str> {
        match text.as_bytes() {
            [digit @ b'2'..=b'3', b' ', ..] => (self.version >= digit - b'0').then(|| &text[2..]),
            _ => Some(text),
        }
    }
}
