//! Digit maps against the cases of H.248.1 7.1.14, and against a naive matcher.

use std::time::Duration;

use megaco::digit_map::{Collector, DialString, DigitMap, ParseErrorKind, Symbol, Timer};
use proptest::prelude::*;

fn symbol(letter: char) -> Symbol {
    Symbol::from_char(letter).unwrap()
}

/// Dials `events` (`Z` makes the next one long), then lets the timer expire. Gives `meth` and `ds`,
/// with `+` if an event was left over.
fn dial(map: &str, events: &str) -> String {
    let map: DigitMap = map.parse().unwrap();
    let mut collector = Collector::new(&map);
    let mut long = false;
    let completion = events
        .chars()
        .find_map(|letter| {
            let is_long = std::mem::replace(&mut long, letter == 'Z');
            if long { None } else { collector.handle_event(&map, symbol(letter), is_long) }
        })
        .unwrap_or_else(|| collector.handle_timeout(&map));
    let left_over = if completion.unmatched { "+" } else { "" };
    format!("{} {}{left_over}", completion.method, completion.ds(true))
}

#[test]
fn collections_end_as_the_recommendation_says() {
    const PLAN: &str = "(0| 00|[1-7]xxx|8xxxxxxx|Fxxxxxxx|Exx|91xxxxxxxxxx|9011x.)";
    for (map, events, expected) in [
        ("xx", "12", "UM 12"),
        ("xxx", "12", "PM 12L"),
        ("xxx", "1A", "PM 1+"),
        ("(xx|xxx)", "12", "FM 12S"),
        ("(xx|xxx)", "12A", "FM 12+"),
        ("(xx|x[0-4])", "12", "UM 12"),
        ("x.", "12", "FM 12S"),
        ("x.", "", "FM T"),
        ("xx", "", "PM T"),
        ("Ax.E", "A12E", "UM A12E"),
        ("Ax.E", "AE", "UM AE"),
        ("Ax.E", "A12", "PM A12L"),
        ("ax.[e-h]", "A1G", "UM A1G"),
        ("[0-9ef]x", "F1", "UM F1"),
        ("[0-9ef]x", "A", "PM +"),
        ("(1[]|1)", "1", "UM 1"),
        (PLAN, "0", "FM 0S"),
        (PLAN, "00", "UM 00"),
        (PLAN, "916135551212", "UM 916135551212"),
        (PLAN, "901144", "FM 901144S"),
        (PLAN, "92", "PM 9+"),
    ] {
        assert_eq!(dial(map, events), expected, "{events} against {map}");
    }
}

#[test]
fn specifiers_choose_the_timer_while_their_alternative_lives() {
    for (map, events, expected) in [
        ("(1S|12)", "1", "FM 1S"),
        ("(1L|12)", "1", "FM 1L"),
        ("xxS", "12", "UM 12"),
        ("1Sxxx", "123", "PM 123S"),
        ("(1S23|1L24)", "12", "PM 12L"),
        ("(1S23|1456)", "14", "PM 14L"),
        ("Sxx", "", "PM T"),
        ("1[S2]3", "12", "PM 12L"),
        ("(0T|00)", "0", "FM 0S"),
    ] {
        assert_eq!(dial(map, events), expected, "{events} against {map}");
    }
}

#[test]
fn duration_matters_only_where_a_z_position_fits() {
    for (map, events, expected) in [
        ("(Z1x|1xx)", "Z12", "UM Z12"),
        ("(Z1x|1xx)", "12", "PM 12L"),
        ("(Z1x|2x)", "Z2Z3", "UM 23"),
        ("Z1x", "1", "PM +"),
        ("[Z12]", "2", "UM 2"),
        ("[Z12]", "1", "PM +"),
        ("Z[12]", "2", "PM +"),
        ("Z[12].3", "Z2Z13", "UM Z2Z13"),
    ] {
        assert_eq!(dial(map, events), expected, "{events} against {map}");
    }
}

#[test]
fn timer_prefixes_are_read_in_their_units() {
    let map: DigitMap = "t:0, S : 2 ; seconds\n,Z:15,( 1 | 2 )".parse().unwrap();
    assert_eq!(map.timeout(Timer::Start), Some(Duration::ZERO));
    assert_eq!(map.timeout(Timer::Short), Some(Duration::from_secs(2)));
    assert_eq!(map.timeout(Timer::Long), None);
    assert_eq!(map.long_duration(), Some(Duration::from_millis(1500)));
}

#[test]
fn faults_are_named_and_placed() {
    use ParseErrorKind::*;
    for (map, offset, kind) in [
        ("", 0, EmptyAlternative),
        ("(1||2)", 3, EmptyAlternative),
        ("(12", 3, Unclosed(')')),
        ("1[23", 4, Unclosed(']')),
        ("12)", 2, Unexpected(')')),
        ("1m", 1, Unexpected('m')),
        ("1é", 1, Unexpected('é')),
        ("x..", 2, Unexpected('.')),
        ("[7-1]", 2, BadRange),
        ("(1Z|2)", 3, DanglingZ),
        ("[1Z]", 3, DanglingZ),
        ("T:100,x", 0, BadTimer),
        ("S:1,S:2,x", 4, BadTimer),
    ] {
        let error = map.parse::<DigitMap>().unwrap_err();
        assert_eq!((error.offset, error.kind), (offset, kind), "{map}");
    }
}

#[test]
fn the_largest_map_works_to_its_last_position_and_one_more_is_refused() {
    let numbers: Vec<_> = (0..DigitMap::MAX_POSITIONS / 8).map(|n| format!("{n:07}")).collect();
    let map = numbers.join("|");
    assert_eq!(dial(&map, "0000511"), "UM 0000511");
    assert_eq!(dial(&map, "0000512"), "PM 000051+");
    assert_eq!((map + "1").parse::<DigitMap>().unwrap_err().kind, ParseErrorKind::TooLarge);
}

#[test]
fn an_event_that_the_dial_string_has_no_room_for_is_left_over() {
    let full = "7".repeat(DialString::CAPACITY);
    assert_eq!(dial("x.", &format!("{full}8")), format!("FM {full}+"));
    assert_eq!(dial("x.E", &format!("{full}E")), format!("PM {full}+"));
}

#[derive(Clone, Debug)]
enum Element {
    Specifier(char),
    Position { text: &'static str, long: bool, repeats: bool },
}

/// What each spelling of a position takes.
const POSITIONS: [(&str, &str); 7] = [
    ("1", "1"),
    ("2", "2"),
    ("k", "K"),
    ("x", "0123456789"),
    ("[1-3]", "123"),
    ("[2AK]", "2AK"),
    ("[]", ""),
];

/// The naive matcher's state is what remains of each alternative, and its specifier so far.
type Rest<'a> = (&'a [Element], Option<char>);

/// Every way to reach a position or the end of the alternative without an event.
fn expand<'a>((rest, specifier): Rest<'a>, out: &mut Vec<Rest<'a>>) {
    match rest {
        [Element::Specifier(letter), tail @ ..] => return expand((tail, Some(*letter)), out),
        [Element::Position { repeats: true, .. }, tail @ ..] => expand((tail, specifier), out),
        _ => {}
    }
    if !out.iter().any(|(seen, _)| std::ptr::eq(*seen, rest)) {
        out.push((rest, specifier));
    }
}

fn step<'a>(live: &[Rest<'a>], event: char, as_long: bool) -> Vec<Rest<'a>> {
    let mut next = Vec::new();
    for &(rest, specifier) in live {
        if let [Element::Position { text, long, repeats }, tail @ ..] = rest
            && *long == as_long
            && POSITIONS.iter().any(|(spelling, set)| spelling == text && set.contains(event))
        {
            expand((if *repeats { rest } else { tail }, specifier), &mut next);
        }
    }
    next
}

fn dial_naively(map: &[Vec<Element>], events: &[(char, bool)]) -> String {
    let complete = |live: &[Rest]| live.iter().any(|(rest, _)| rest.is_empty());
    let method = |live: &[Rest]| if complete(live) { "FM" } else { "PM" };
    let mut live = Vec::new();
    map.iter().for_each(|alternative| expand((alternative, None), &mut live));
    let mut ds = String::new();
    for &(event, long) in events {
        let long = long && !step(&live, event, true).is_empty();
        let next = step(&live, event, long);
        if next.is_empty() {
            return format!("{} {ds}+", method(&live));
        }
        live = next;
        ds.extend(long.then_some('Z').into_iter().chain([event]));
        let more = "0123456789AK".chars().any(|event| {
            !step(&live, event, false).is_empty() || !step(&live, event, true).is_empty()
        });
        if complete(&live) && !more {
            return format!("UM {ds}");
        }
    }
    let specified = |letter| live.iter().any(|(_, specifier)| *specifier == Some(letter));
    let timer = match () {
        () if ds.is_empty() => 'T',
        () if specified('L') => 'L',
        () if specified('S') || complete(&live) => 'S',
        () => 'L',
    };
    format!("{} {ds}{timer}", method(&live))
}

fn element() -> impl Strategy<Value = Element> {
    let position = (0..POSITIONS.len(), prop::bool::weighted(0.1), prop::bool::weighted(0.3))
        .prop_map(|(n, long, repeats)| Element::Position { text: POSITIONS[n].0, long, repeats });
    let specifier = prop::sample::select(&['S', 'L']).prop_map(Element::Specifier);
    prop_oneof![12 => position, 1 => specifier]
}

fn write(alternative: &[Element]) -> String {
    let write = |element: &Element| match *element {
        Element::Specifier(letter) => letter.to_string(),
        Element::Position { text, long, repeats } => {
            [if long { "Z" } else { "" }, text, if repeats { "." } else { "" }].concat()
        }
    };
    alternative.iter().map(write).collect()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        rng_seed: prop::test_runner::RngSeed::Fixed(248),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// Up to 30 alternatives, so that they lie across the 64-bit words in every way.
    #[test]
    fn the_compiled_map_agrees_with_a_naive_matcher(
        map in prop::collection::vec(prop::collection::vec(element(), 1..9), 1..30),
        events in prop::collection::vec(
            (prop::sample::select(&['1', '2', '3', '9', 'A', 'K']), any::<bool>()), 0..8),
    ) {
        let text = map.iter().map(|alternative| write(alternative)).collect::<Vec<_>>().join("|");
        let dialled: String = events.iter()
            .flat_map(|&(event, long)| long.then_some('Z').into_iter().chain([event]))
            .collect();
        prop_assert_eq!(dial(&format!("({text})"), &dialled), dial_naively(&map, &events));
    }

    #[test]
    fn any_text_is_a_map_or_has_a_fault_inside_it(text in "[-0-2axzZTSL.:,;|()\\[\\] \né]{0,12}") {
        if let Err(error) = text.parse::<DigitMap>() {
            prop_assert!(text.is_char_boundary(error.offset));
        }
    }
}
