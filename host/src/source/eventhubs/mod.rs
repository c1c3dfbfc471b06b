//! Azure Event Hubs, as a source and as a place to send events.
//!
//! [`discovery`] lists a hub's partitions and settles where each begins. A [`partition`] is the
//! worker's end of a [`queue`], which a [`reader`] fills over its own connection. Only [`client`]
//! calls azeventhubs.

mod client;
mod connection_string;
mod discovery;
mod event;
mod fault;
mod isolate;
mod json;
mod numbering;
mod pace;
mod partition;
mod partition_key;
mod position;
mod prefetch;
mod probe;
mod queue;
mod reader;
pub(crate) mod sas;
mod send;
mod target;

pub use discovery::open;
pub(crate) use partition_key::partition_for_key;
pub use position::HubPosition;
pub use send::{Outgoing, Sender};
pub use target::Target;
pub(crate) use target::is_entity_name;
