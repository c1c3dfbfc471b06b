//! Whose rights a manifest is read with, and what that lets it say.

use std::sync::Arc;

use super::host::Tenant;
use super::{HubSource, Limits, Manifest, Sink, Size, Source};
use crate::budget::Budget;
use crate::disk::Disk;
use crate::error::Usage;
use crate::suggest;

/// Sources, stages and sinks together. Each costs the host something that no other limit counts.
const MOST_TENANT_NODES: usize = 64;

/// The default is the process's own: its environment, its files, its identity and its network.
#[derive(Clone, Debug, Default)]
pub struct Scope {
    /// A tenant has only what the operator has granted it.
    pub tenant: Option<Arc<Tenant>>,
    pub disk: Disk,
    pub budget: Arc<Budget>,
}

impl Manifest {
    /// Refuses what a tenant may not declare for itself, and puts its grants in place of that.
    pub(super) fn confine(&mut self, tenant: &Tenant) -> Result<(), Usage> {
        let declared = [
            ("endpoint", self.endpoints.keys().next()),
            ("storage", self.storage.keys().next()),
            ("cassandra", self.cassandra.keys().next()),
        ];
        if let Some((section, name)) = declared.iter().find_map(|(it, name)| Some((*it, (*name)?)))
        {
            return Err(self.error(&[section, name], format!(
                "a tenant cannot declare this; have the operator grant [tenant.{}.{section}.{name}], and use it by name",
                tenant.name
            )));
        }
        if self.sources.len() + self.stages.len() + self.sinks.len() > MOST_TENANT_NODES {
            return Err(self.error(&[], format!(
                "a tenant's pipeline has at most {MOST_TENANT_NODES} sources, stages and sinks; split it"
            )));
        }
        if let Some((name, _)) = self.sinks.iter().find(|(_, it)| matches!(it, Sink::Console(_))) {
            let why = "the console is the operator's; write a table, whose newest rows the dashboard shows";
            return Err(self.error(&["sink", name, "type"], why));
        }
        for (name, source) in self.sources.clone() {
            if let Source::EventHubs(wanted) = source {
                self.sources[&name] = Source::EventHubs(self.granted_hub(&name, wanted, tenant)?);
            }
        }
        for name in self.stages.keys().cloned().collect::<Vec<_>>() {
            self.stages[&name].limits = self.stage_limits(&name, tenant)?;
        }
        self.endpoints = self.granted_endpoints(tenant)?;
        self.storage = tenant.storage.clone();
        self.cassandra = tenant.cassandra.clone();
        Ok(())
    }

    fn granted_hub(
        &self,
        name: &str,
        wanted: HubSource,
        tenant: &Tenant,
    ) -> Result<HubSource, Usage> {
        let fail = |key: &str, why: String| Err(self.error(&["source", name, key], why));
        let is_given = |key: &&str| self.document.has(&["source", name, key]);
        if let Some(key) = ["connection", "namespace"].into_iter().find(is_given) {
            return fail(
                key,
                format!(
                    "a tenant cannot set `{key}`; have the operator grant [tenant.{}.hub.NAME], and set `hub = \"NAME\"`",
                    tenant.name
                ),
            );
        }
        let grant = wanted.hub.as_deref().unwrap_or(name);
        let Some(granted) = tenant.hub.get(grant) else {
            let hint = suggest::hint(grant, tenant.hub.keys().map(String::as_str));
            return fail("hub", format!("no hub {grant:?} is granted to this tenant; {hint}"));
        };
        // A reader takes its partitions from whoever else reads in the group.
        let group = &granted.consumer_group;
        if is_given(&"consumer_group") && !wanted.consumer_group.eq_ignore_ascii_case(group) {
            return fail(
                "consumer_group",
                format!(
                    "the grant {grant:?} is for the consumer group {group:?} alone; remove this key"
                ),
            );
        }
        let mut source = granted.clone();
        if is_given(&"start") {
            source.start = wanted.start;
        }
        if is_given(&"on_data_loss") {
            source.on_data_loss = wanted.on_data_loss;
        }
        Ok(source)
    }

    /// Only those that a stage asks for, as each has a connection pool.
    fn granted_endpoints(
        &self,
        tenant: &Tenant,
    ) -> Result<indexmap::IndexMap<String, super::Endpoint>, Usage> {
        let wanted = self.stages.iter().flat_map(|(stage, spec)| {
            spec.allow.http.0.iter().map(move |endpoint| (stage, endpoint))
        });
        let grant = |(stage, name): (&String, &String)| match tenant.endpoint.get(name) {
            Some(endpoint) => Ok((name.clone(), endpoint.clone())),
            None => {
                let hint = suggest::hint(name, tenant.endpoint.keys().map(String::as_str));
                let why = format!("no endpoint {name:?} is granted to this tenant; {hint}");
                Err(self.error(&["stage", stage, "allow", "http"], why))
            }
        };
        wanted.map(grant).collect()
    }

    /// A limit that the stage sets must be within the tenant's. One that it leaves is lowered.
    fn stage_limits(&self, name: &str, tenant: &Tenant) -> Result<Limits, Usage> {
        fn within<T: Ord + std::fmt::Display>(
            (manifest, stage, key): (&Manifest, &str, &str),
            wanted: T,
            default: T,
            most: T,
        ) -> Result<T, Usage> {
            let key = ["stage", stage, "limits", key];
            if !manifest.document.has(&key) {
                return Ok(wanted.min(default));
            }
            if wanted > most {
                let why = format!("{wanted} is over the tenant's `limits.{}` of {most}", key[3]);
                return Err(manifest.error(&key, why));
            }
            Ok(wanted)
        }
        let (own, most) = (self.stages[name].limits, &tenant.limits);
        // With room left in the tenant's memory, a row that bloats a guest is blamed, and no more.
        let half = Size(most.memory.0 / 2);
        let output = most.output.min(most.memory);
        Ok(Limits {
            memory: within((self, name, "memory"), own.memory, half, most.memory)?,
            deadline: within((self, name, "deadline"), own.deadline, most.deadline, most.deadline)?,
            output: within((self, name, "output"), own.output, output.min(half), output)?,
            state: within((self, name, "state"), own.state, most.state, most.state)?,
        })
    }
}
