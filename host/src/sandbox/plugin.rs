//! A plugin as one entry runs it: its code, with the entry's grants, limits and configuration.

use std::path::Path;
use std::sync::{Arc, RwLock};

use serde_json::Value;

use super::contract::PluginSpec;
use super::runtime::{Code, Runtime};
use super::schema::ConfigSchema;
use super::session::{Guest, Recipe};
use super::{PluginError, Session, guest_log};
use crate::config::{Allow, EntryConfig, Limits};
use crate::model::text;

pub struct Plugin {
    pub(super) recipe: Recipe,
    spec: PluginSpec,
    schema: ConfigSchema,
    config: RwLock<Arc<String>>,
}

impl Plugin {
    /// Loads the entry's file and checks the entry's configuration against the plugin's schema.
    pub async fn load(runtime: &Arc<Runtime>, entry: &EntryConfig) -> Result<Arc<Self>, PluginError> {
        let code = runtime.load(&entry.file, entry.sha256.as_deref()).await?;
        let mut plugin = Self::start(code, entry.name.as_str(), entry.limits).await?;
        plugin.recipe.allow = entry.allow.clone();
        plugin.configure(&Value::Object(entry.config.clone()), |pointer| entry.lines.place(pointer))?;
        Ok(Arc::new(plugin))
    }

    /// Loads a file by itself, with nothing granted and no configuration.
    pub async fn open(runtime: &Arc<Runtime>, label: &str, file: &Path, limits: Limits) -> Result<Self, PluginError> {
        Self::start(runtime.load(file, None).await?, label, limits).await
    }

    async fn start(code: Arc<Code>, label: &str, limits: Limits) -> Result<Self, PluginError> {
        let recipe =
            Recipe { label: label.to_owned(), code, allow: Allow::default(), limits, redactor: Arc::default() };
        let mut spec = Guest::default().spec(&recipe).await?;
        for field in [&mut spec.name, &mut spec.version].into_iter().chain(&mut spec.documentation_url) {
            *field = text::printable(&text::shorten(field, 200));
        }
        let schema = ConfigSchema::parse(&spec.config_schema)?;
        Ok(Self { recipe, spec, schema, config: RwLock::new("{}".to_owned().into()) })
    }

    /// Passes `config` to later calls, if the schema allows it. `place` says where the value at a pointer came from.
    pub fn configure(&self, config: &Value, place: impl Fn(&str) -> String) -> Result<(), PluginError> {
        self.schema.take_secrets(&mut config.clone()).iter().for_each(|secret| self.recipe.redactor.learn(secret));
        let mistakes = self.schema.mistakes(config);
        if !mistakes.is_empty() {
            let lines =
                mistakes.iter().take(10).map(|it| format!("{}: {}", place(&it.pointer), self.clean(&it.message)));
            return Err(PluginError::Configuration(lines.collect::<Vec<_>>().join("\n")));
        }
        *self.config.write().expect("no panic under this lock") = config.to_string().into();
        Ok(())
    }

    /// The configuration as JSON text, secrets included.
    pub fn config(&self) -> Arc<String> {
        self.config.read().expect("no panic under this lock").clone()
    }

    pub fn without_secrets(&self, mut config: Value) -> Value {
        self.schema.take_secrets(&mut config);
        config
    }

    /// A message that came from the plugin or its source, as it may be shown or stored.
    pub fn clean(&self, message: &str) -> String {
        guest_log::clean(&self.recipe.redactor, message)
    }

    /// Data that came from the plugin or its source, without the entry's secrets.
    pub fn redact(&self, data: &str) -> String {
        self.recipe.redactor.redact(data)
    }

    pub fn spec(&self) -> &PluginSpec {
        &self.spec
    }

    pub fn config_schema(&self) -> &Value {
        self.schema.as_json()
    }

    pub fn sha256(&self) -> &str {
        &self.recipe.code.sha256
    }

    pub fn session(self: &Arc<Self>) -> Session {
        Session::new(self.clone())
    }
}
