//! How numbers and dates are written: as the config says, or else as a file's source has found.

use weir_sdk::{Input, Result};

use crate::config::{Config, DateOrder};
use crate::number::Separators;

/// What is absent is still open.
#[derive(Clone, Copy)]
pub struct Conventions {
    pub separators: Option<Separators>,
    pub date_order: Option<DateOrder>,
}

impl Conventions {
    pub fn of_config(config: &Config) -> Result<Self> {
        let separators = Separators::new(config.decimal_separator, config.thousands_separator)?;
        Ok(Self { separators, date_order: config.date_order })
    }

    /// Settles what is open by the attributes of a batch.
    pub fn or_of_file(self, input: &Input) -> Result<Self> {
        let mark = |name| input.attribute(name).and_then(|text| text.chars().next());
        let separators =
            Separators::new(mark("csv.decimal_separator"), mark("csv.thousands_separator"))?;
        let date_order = match input.attribute("csv.date_order") {
            Some("dmy") => Some(DateOrder::Dmy),
            Some("mdy") => Some(DateOrder::Mdy),
            _ => None,
        };
        Ok(Self {
            separators: self.separators.or(separators),
            date_order: self.date_order.or(date_order),
        })
    }
}
