//! File names that say who wrote them, so that a clean-up can tell its own orphans from the rest.

use uuid::Uuid;

/// One generation of one state store.
#[derive(Clone, Copy, Debug)]
pub struct Author {
    pub state: Uuid,
    pub generation: u64,
}

impl Author {
    fn prefix(self) -> String {
        format!("weir-{:016x}-g", self.state.as_u64_pair().1)
    }

    /// A name that no other file has.
    pub fn name(self, epoch: u64, extension: &str) -> String {
        let (prefix, unique) = (self.prefix(), Uuid::new_v4().as_u64_pair().1);
        format!("{prefix}{}-e{epoch}-{unique:016x}.{extension}", self.generation)
    }

    /// The generation and the epoch of a file that this state store wrote.
    pub fn recognise(self, path: &str) -> Option<(u64, u64)> {
        let name = path.rsplit('/').next()?.strip_prefix(&self.prefix())?;
        let (generation, rest) = name.split_once("-e")?;
        Some((generation.parse().ok()?, rest.split_once('-')?.0.parse().ok()?))
    }

    /// Whether a file is of a fenced generation, or of an epoch up to `finished_epoch`. If nothing
    /// refers to such a file now, nothing ever will.
    pub fn is_done_with(self, path: &str, finished_epoch: u64) -> bool {
        self.recognise(path).is_some_and(|written| written <= (self.generation, finished_epoch))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_fenced_generations_and_finished_epochs_are_done_with() {
        let state = Uuid::new_v4();
        let name = |generation, epoch| {
            format!("a=1/{}", Author { state, generation }.name(epoch, "parquet"))
        };
        let cleaner = Author { state, generation: 5 };
        assert!(cleaner.is_done_with(&name(4, 99), 10));
        assert!(cleaner.is_done_with(&name(5, 10), 10));
        assert!(!cleaner.is_done_with(&name(5, 11), 10));
        assert!(!cleaner.is_done_with(&name(6, 1), 10));
        assert!(!cleaner.is_done_with("part-00000.parquet", 10));
        assert!(!Author { state: Uuid::new_v4(), generation: 5 }.is_done_with(&name(4, 1), 10));
    }
}
