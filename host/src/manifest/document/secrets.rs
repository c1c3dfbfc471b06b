//! Gives each [`Secret`] of a manifest the means to fetch itself again, wherever its key is.
//!
//! Variables are replaced before the tables are deserialized, and serde passes no context down. So
//! while a document is deserialized its templates are in a thread-local, where a secret looks for
//! the one at its own place in the file.

use std::cell::RefCell;
use std::collections::HashMap;

use serde::{Deserialize, Deserializer};
use toml::Spanned;

use super::MOST_TEXT_BYTES;
use crate::disk::Place;
use crate::manifest::Scope;
use crate::manifest::interpolate::interpolate;
use crate::secret::Secret;

thread_local! {
    static READING: RefCell<Templates> = RefCell::default();
}

/// The strings that refer to a vault or a file, as they were written, by where they begin.
#[derive(Clone, Default)]
pub(super) struct Templates(HashMap<usize, (String, Place)>);

impl Templates {
    /// Only the process's own manifests have any, as a fetch has the process's own rights.
    pub(super) fn note(&mut self, start: usize, text: &str, folder: &Place, scope: &Scope) {
        if scope.tenant.is_none() && ["${keyvault:", "${file:"].iter().any(|it| text.contains(it)) {
            self.0.insert(start, (text.to_owned(), folder.clone()));
        }
    }

    pub(super) fn apply_during<T>(&self, deserialize: impl FnOnce() -> T) -> T {
        READING.set(self.clone());
        let value = deserialize();
        READING.take();
        value
    }
}

impl<'de> Deserialize<'de> for Secret {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = Spanned::<String>::deserialize(deserializer)?;
        let template = READING.with_borrow(|reading| reading.0.get(&text.span().start).cloned());
        Ok(match template {
            Some((template, folder)) => Self::renewable(text.into_inner(), move || {
                interpolate(&template, &folder, &Scope::default(), MOST_TEXT_BYTES)
            }),
            None => Self::new(text.into_inner()),
        })
    }
}
