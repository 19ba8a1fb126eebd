//! `sconce plan`. It only reads.

use serde_json::{Value, json};

use super::{Exit, Selection, Session, output};
use crate::index::Action;
use crate::model::text;
use crate::sync::FamilyPlan;

pub async fn run(session: &Session, args: &Selection) -> anyhow::Result<Exit> {
    let entries = session.config.select(args.entry.as_deref())?;
    let (context, _) = session.connect().await?;
    let (mut exit, mut all) = (Exit::Done, Vec::new());
    for config in entries {
        let planning = async {
            let entry = session.load(&context, config).await?;
            entry.plan(&entry.describe().await?).await
        };
        let plans = planning.await.unwrap_or_else(|error| {
            output::report(&format!("{}: {error}", config.name));
            exit = exit.max(Exit::from(&error));
            Vec::new()
        });
        for FamilyPlan { types, plan, .. } in plans {
            let action = if plan.continues_rebuild { Action::Rebuild } else { plan.action };
            let steps: Vec<Value> =
                plan.steps.iter().map(|(action, change)| json!({"action": action, "change": change})).collect();
            all.push(json!({"entry": config.name, "types": types, "action": action, "steps": steps}));
            if args.json {
                continue;
            }
            let summary = match action {
                Action::Keep => "no change",
                Action::Create => "create the index",
                Action::Update => "update the mapping in place",
                Action::Rewrite => "update the mapping in place, and write the documents again",
                Action::Rebuild if plan.continues_rebuild => "go on with the rebuild that has begun",
                Action::Rebuild => "rebuild behind the aliases",
            };
            output::print(format!("{} ({}): {summary}", config.name, types.join(", ")));
            for (action, change) in &plan.steps {
                output::print(format!("  {:8} {}", output::word(action), text::printable(change)));
            }
        }
    }
    if args.json {
        output::print(json!(all));
    }
    Ok(exit)
}
