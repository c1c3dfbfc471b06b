//! A table's log, read and written as plain JSON, apart from the code under test.

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;

use serde_json::{Value, json};

use super::{Project, files_under};

pub struct DeltaLog {
    table: PathBuf,
}

impl Project {
    pub fn log(&self, table: &str) -> DeltaLog {
        DeltaLog { table: self.path("out").join(table) }
    }
}

impl DeltaLog {
    fn commit_path(&self, version: usize) -> PathBuf {
        self.table.join(format!("_delta_log/{version:020}.json"))
    }

    /// The actions of each commit.
    pub fn commits(&self) -> Vec<Vec<Value>> {
        let texts = (0..).map_while(|version| fs::read_to_string(self.commit_path(version)).ok());
        texts
            .map(|text| text.lines().map(|line| serde_json::from_str(line).unwrap()).collect())
            .collect()
    }

    /// Every action of one kind, such as `add`, oldest first.
    pub fn actions(&self, kind: &str) -> Vec<Value> {
        self.commits().concat().into_iter().filter_map(|action| action.get(kind).cloned()).collect()
    }

    fn paths(&self, kind: &str) -> BTreeSet<String> {
        self.actions(kind)
            .iter()
            .map(|action| action["path"].as_str().unwrap().to_owned())
            .collect()
    }

    pub fn live_files(&self) -> BTreeSet<String> {
        &self.paths("add") - &self.paths("remove")
    }

    /// The files in the folder that no commit has ever named.
    pub fn orphans(&self) -> Vec<PathBuf> {
        let decode = |path: &String| {
            self.table.join(&*percent_encoding::percent_decode_str(path).decode_utf8_lossy())
        };
        let named: BTreeSet<PathBuf> = self.paths("add").iter().map(decode).collect();
        let is_log = |path: &PathBuf| {
            path.parent().unwrap().ends_with("_delta_log")
                && path.extension().is_none_or(|it| it != "tmp")
        };
        files_under(&self.table)
            .into_iter()
            .filter(|path| !named.contains(path) && !is_log(path))
            .collect()
    }

    /// Commits as another writer would.
    pub fn commit(&self, actions: &[Value]) {
        fs::create_dir_all(self.table.join("_delta_log")).unwrap();
        let lines: Vec<_> = actions.iter().map(Value::to_string).collect();
        let staged = tempfile::NamedTempFile::new_in(self.table.parent().unwrap()).unwrap();
        fs::write(&staged, lines.join("\n")).unwrap();
        (0..).find(|version| fs::hard_link(&staged, self.commit_path(*version)).is_ok());
    }

    /// Makes an empty table. A column is `name type`, with `!` after it if it cannot be null.
    /// `changes` replaces fields of the `protocol` and `metaData` actions.
    pub fn create(&self, columns: &[&str], changes: &Value) {
        let field = |column: &&str| {
            let (name, kind) = column.trim_end_matches('!').split_once(' ').unwrap();
            let metadata = changes.get(name).cloned().unwrap_or(json!({}));
            json!({ "name": name, "type": kind, "nullable": !column.ends_with('!'), "metadata": metadata })
        };
        let schema =
            json!({ "type": "struct", "fields": columns.iter().map(field).collect::<Vec<_>>() });
        let or = |name: &str, default: Value| changes.get(name).cloned().unwrap_or(default);
        self.commit(&[
            json!({ "protocol": or("protocol", json!({ "minReaderVersion": 1, "minWriterVersion": 2 })) }),
            json!({ "metaData": {
                "id": uuid::Uuid::new_v4(),
                "format": { "provider": "parquet", "options": {} },
                "schemaString": schema.to_string(),
                "partitionColumns": or("partitionColumns", json!([])),
                "configuration": or("configuration", json!({})),
            } }),
        ]);
    }
}
