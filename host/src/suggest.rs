//! The way out of a misspelt name.

const MOST_LISTED: usize = 12;

/// `did you mean "tip"?` if a known name is near, else the names to choose from.
pub fn hint<'a>(wrong: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    let likeness = |name: &str| strsim::jaro_winkler(&wrong.to_lowercase(), &name.to_lowercase());
    match known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        None => "there are none".to_owned(),
        Some(nearest) if likeness(nearest) >= 0.8 => format!("did you mean {nearest:?}?"),
        Some(_) => {
            let listed: Vec<_> = known.iter().take(MOST_LISTED).map(|n| format!("{n:?}")).collect();
            let rest = if known.len() > MOST_LISTED { ", ..." } else { "" };
            format!("choose from {}{rest}", listed.join(", "))
        }
    }
}
