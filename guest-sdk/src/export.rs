//! The macros that make a crate a component.

use std::cell::RefCell;

use crate::bindings::wit;
use crate::{Result, log};

/// Exports a function of one row as a transform.
///
/// It is `fn(In) -> Result<Out>`, or `fn(&Config, In) -> Result<Out>`. `In` is a
/// [`Row`](trait@crate::Row). `Out` is a row, an `Option` of one to filter, or a `Vec` to split.
/// An error sends the row to the dead letters.
///
/// ```
/// use weir_sdk::{Result, Row};
///
/// #[derive(serde::Deserialize, schemars::JsonSchema)]
/// #[serde(deny_unknown_fields)]
/// struct Config {
///     /// Shorter words are dropped.
///     shortest: usize,
/// }
///
/// #[derive(Row, Debug, PartialEq)]
/// struct Text { text: String }
///
/// fn words(config: &Config, row: Text) -> Result<Vec<Text>> {
///     let words = row.text.split(' ').filter(|word| word.len() >= config.shortest);
///     Ok(words.map(|word| Text { text: word.into() }).collect())
/// }
/// weir_sdk::export_rows!(words);
/// # fn main() -> Result<()> {
///
/// let stage = weir_sdk::testing::Stage::new(r#"{ "shortest": 3 }"#);
/// let mut plugin = stage.input("lines", weir_sdk::Schema::of::<Text>()).function(words)?;
/// let outcome = plugin.process(0, [Text { text: "a low dam".into() }.values()])?;
/// assert_eq!(outcome.structs::<Text>()?, ["low", "dam"].map(|it| Text { text: it.into() }));
/// # Ok(())
/// # }
/// ```
#[macro_export]
macro_rules! export_rows {
    ($function:path) => {
        $crate::__export_transform!(
            $crate::__private::RowFunction::config_schema(&$function),
            |setup| $crate::__private::RowFunction::open($function, setup)
        );
    };
}

/// Exports a [`Transform`](crate::Transform), which has an example.
#[macro_export]
macro_rules! export_transform {
    ($plugin:ty) => {
        $crate::__export_transform!(
            $crate::__private::config_schema::<<$plugin as $crate::Transform>::Config>(),
            $crate::__private::TransformDriver::open::<$plugin>
        );
    };
}

#[doc(hidden)]
#[macro_export]
macro_rules! __export_transform {
    ($config_schema:expr, $open:expr) => {
        #[allow(dead_code)]
        const _: () = {
            use ::std::result::Result;
            use $crate::__private::{Running, TransformDriver, wit};

    ::std::thread_local!(static PLUGIN: Running<TransformDriver> = Running::default());
            struct WeirComponent;

            impl wit::transform::Guest for WeirComponent {
                fn describe() -> wit::Description {
                    $crate::__describe!($config_schema, 0)
                }

                fn open(setup: wit::Setup) -> Result<wit::Opened, wit::Problem> {
                    PLUGIN.with(|plugin| plugin.open(setup, $open))
                }

                fn process(input: wit::transform::Input) -> Result<wit::transform::Output, String> {
                    PLUGIN.with(|plugin| plugin.call(|driver| driver.process(input)))
                }
            }

            #[cfg(target_family = "wasm")]
            $crate::__private::transform::__export_transform_world!(WeirComponent);
        };
    };
}

/// Exports a [`Keyed`](crate::Keyed) plugin. That trait has an example.
#[macro_export]
macro_rules! export_keyed {
    ($plugin:ty) => {
        #[allow(dead_code)]
        const _: () = {
            use ::std::result::Result;
            use $crate::__private::{KeyedDriver, Running, config_schema, wit};

    ::std::thread_local!(static PLUGIN: Running<KeyedDriver<$plugin>> = Running::default());
            struct WeirComponent;

            impl wit::keyed::Guest for WeirComponent {
                fn describe() -> wit::Description {
                    $crate::__describe!(
                        config_schema::<<$plugin as $crate::Keyed>::Config>(),
                        <$plugin as $crate::Keyed>::STATE_VERSION
                    )
                }

                fn open(setup: wit::Setup) -> Result<wit::Opened, wit::Problem> {
                    PLUGIN.with(|plugin| plugin.open(setup, KeyedDriver::open))
                }

                fn restore(entries: wit::keyed::Entries) -> Result<(), String> {
                    PLUGIN.with(|plugin| plugin.call(|driver| driver.restore(entries)))
                }

                fn process(input: wit::keyed::Input) -> Result<wit::keyed::Output, String> {
                    PLUGIN.with(|plugin| plugin.call(|driver| driver.process(input)))
                }

                fn advance(progress: wit::keyed::Progress) -> Result<wit::keyed::Output, String> {
                    PLUGIN.with(|plugin| plugin.call(|driver| driver.advance(progress)))
                }

                fn snapshot() -> Result<wit::keyed::SnapshotPage, String> {
                    PLUGIN.with(|plugin| plugin.call(KeyedDriver::snapshot))
                }
            }

            #[cfg(target_family = "wasm")]
            $crate::__private::keyed::__export_keyed_world!(WeirComponent);
        };
    };
}

/// A plugin's name, version and summary are those of its crate.
#[doc(hidden)]
#[macro_export]
macro_rules! __describe {
    ($config_schema:expr, $state_version:expr) => {
        $crate::__private::wit::Description {
            name: env!("CARGO_PKG_NAME").into(),
            version: env!("CARGO_PKG_VERSION").into(),
            summary: env!("CARGO_PKG_DESCRIPTION").into(),
            config_schema: $config_schema,
            state_version: $state_version,
        }
    };
}

#[doc(hidden)]
pub fn config_schema<Config: schemars::JsonSchema>() -> String {
    schemars::schema_for!(Config).to_value().to_string()
}

/// The one plugin of a component, once it has opened.
#[doc(hidden)]
pub struct Running<Driver>(RefCell<Option<Driver>>);

impl<Driver> Default for Running<Driver> {
    fn default() -> Self {
        Self(RefCell::new(None))
    }
}

#[doc(hidden)]
impl<Driver> Running<Driver> {
    pub fn open(
        &self,
        setup: wit::Setup,
        open: impl FnOnce(wit::Setup) -> Result<(Driver, wit::Opened)>,
    ) -> Result<wit::Opened, wit::Problem> {
        // The target has no standard error, and a trap carries no message.
        std::panic::set_hook(Box::new(|panic| log::error(panic)));
        let (driver, opened) = open(setup)?;
        self.0.replace(Some(driver));
        Ok(opened)
    }

    pub fn call<T>(&self, call: impl FnOnce(&mut Driver) -> Result<T>) -> Result<T, String> {
        let mut driver = self.0.borrow_mut();
        let driver = driver.as_mut().ok_or("the plugin was called before it opened")?;
        call(driver).map_err(|error| error.message)
    }
}
