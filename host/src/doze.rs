//! What keeps an idle pipeline cheap. Whatever has been silent for long is looked at less often, and
//! those who wait for seconds wake together.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

/// Longer than the default `idle`, so that a partition is watched closely until it has gone idle.
const DOZE_AFTER: Duration = Duration::from_secs(90);

pub fn is_dozing(last_news: Instant) -> bool {
    last_news.elapsed() >= DOZE_AFTER
}

/// A pause of a second or more ends on a whole second of the process's life, up to one second
/// early. So hundreds of sleepers cost one wake-up.
pub async fn sleep(pause: Duration) {
    static BEGAN: LazyLock<Instant> = LazyLock::new(Instant::now);
    let end = BEGAN.elapsed() + pause;
    let end = if pause.as_secs() > 0 { Duration::from_secs(end.as_secs()) } else { end };
    tokio::time::sleep_until((*BEGAN + end).into()).await;
}
