//! The small languages inside a manifest's strings.

use std::time::Duration;

use proptest::prelude::*;

use super::{Manifest, Scope, Size, Source, Span};
use crate::disk::Place;

fn path_of_source(written: &str) -> Result<String, String> {
    let text = format!("name = 'a'\n[source.a]\ntype = 'file'\npath = '{written}'");
    let manifest = Manifest::parse(Scope::default(), &Place::anywhere("a.toml"), &text);
    match &manifest.map_err(|error| error.to_string())?.sources[0] {
        Source::File(source) => Ok(source.path.display().to_string()),
        other => panic!("{other:?}"),
    }
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn durations_and_sizes_read_back_as_they_print(amount in 0..30_000_u64, scale in 0..5_usize) {
        let span = Span(Duration::from_millis(amount * [1, 1000, 60_000, 3_600_000, 86_400_000][scale]));
        prop_assert_eq!(span.to_string().parse::<Span>(), Ok(span));
        let size = Size((amount as usize) << (10 * scale));
        prop_assert_eq!(size.to_string().parse::<Size>(), Ok(size));
    }

    #[test]
    fn a_duration_is_refused_unless_it_is_digits_and_a_unit(text in "[-0-9 .é]{0,22}(ms|[smhdé]{0,2})") {
        let unit = text.trim_start_matches(|it: char| it.is_ascii_digit());
        let is_well_formed = unit.len() < text.len() && ["ms", "s", "m", "h", "d"].contains(&unit.trim());
        prop_assert!(is_well_formed || text.parse::<Span>().is_err());
    }

    #[test]
    fn escaped_text_and_defaults_come_through_unchanged(text in "[a${}:é-]{0,12}", default in "[a${:é-]{0,6}") {
        let written = format!("{}/${{WEIR_NEVER_SET:-{default}}}", text.replace("${", "$${"));
        prop_assert_eq!(path_of_source(&written), Ok(format!("{text}/{default}")));
    }
}
