//! SQL's `like`: `%` stands for any text, and `_` for one character.

/// Going back only as far as the last `%` is enough, so no pattern takes exponential time.
pub fn matches(mut text: &str, mut pattern: &str, escape: Option<char>) -> bool {
    let mut retry = None;
    loop {
        let (mut rest_of_pattern, mut rest_of_text) = (pattern.chars(), text.chars());
        let fits = match (rest_of_pattern.next(), rest_of_text.next()) {
            (None, None) => return true,
            (Some(mark), found) if Some(mark) == escape => {
                found == rest_of_pattern.next().or(escape)
            }
            (Some('%'), _) => {
                pattern = rest_of_pattern.as_str();
                retry = Some((text, pattern));
                continue;
            }
            (Some('_'), found) => found.is_some(),
            (wanted, found) => wanted == found,
        };
        if fits {
            (text, pattern) = (rest_of_text.as_str(), rest_of_pattern.as_str());
            continue;
        }
        let Some((start, after_percent)) = retry else { return false };
        let Some(skipped) = start.chars().next() else { return false };
        (text, pattern) = (&start[skipped.len_utf8()..], after_percent);
        retry = Some((text, pattern));
    }
}
