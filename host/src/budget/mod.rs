//! What one tenant's pipelines use together, against its limits. Outside `weir serve` there is one
//! budget with no limits.

mod cpu;
mod pool;
mod rate;

pub use cpu::{Cpu, thread_time};
pub use pool::{Held, OverBudget, Pool};
pub use rate::{Allowance, Turns};

#[derive(Debug, Default)]
pub struct Budget {
    /// Guests, their code, and the rows and state that the host holds for them.
    pub memory: Pool,
    /// The stored state of keyed stages.
    pub state: Pool,
    /// The names of plugins' own metrics.
    pub metrics: Pool,
    pub cpu: Cpu,
    pub log: Option<Allowance>,
    pub http: Turns,
}
