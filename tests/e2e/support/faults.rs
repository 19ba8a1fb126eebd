//! A stand-in between Sconce and a real engine, for injecting faults.

use std::sync::{Arc, Mutex};

use super::{Engine, Project, Reply, request, serve};

type Fault = Arc<dyn Fn(&Call) -> Option<Reply> + Send + Sync>;

pub struct FaultyEngine {
    pub url: String,
    engine: Engine,
    fault: Arc<Mutex<Option<Fault>>>,
}

pub struct Call {
    pub request: http::Request<String>,
    engine: Engine,
}

impl Call {
    /// Is this a bulk request that writes documents, rather than Sconce's state?
    pub fn writes_documents(&self) -> bool {
        self.request.uri().path().ends_with("/_bulk") && !self.request.body().contains(r#""_index":"sconce_"#)
    }

    pub fn forward(&self) -> Reply {
        self.forward_with(self.request.body())
    }

    pub fn forward_with(&self, body: &str) -> Reply {
        self.send(&self.request.uri().to_string(), body)
    }

    /// With another path and query.
    pub fn forward_to(&self, uri: &str) -> Reply {
        self.send(uri, self.request.body())
    }

    fn send(&self, uri: &str, body: &str) -> Reply {
        request(self.request.method().as_str(), &format!("{}{uri}", self.engine.url()), &[], body)
    }
}

impl FaultyEngine {
    pub fn before(engine: Engine) -> Self {
        let fault: Arc<Mutex<Option<Fault>>> = Arc::default();
        let shared = fault.clone();
        let url = serve(move |request| {
            let (call, fault) = (Call { request, engine }, shared.lock().unwrap().clone());
            fault.and_then(|fault| fault(&call)).unwrap_or_else(|| call.forward())
        });
        Self { url, engine, fault }
    }

    /// A project that reaches the engine through this stand-in.
    pub fn project(&self, rest: &str) -> Project {
        let project = Project::new(self.engine).through(&self.url);
        project.configure(rest);
        project
    }

    /// A call to which `fault` gives no reply goes to the engine.
    pub fn inject(&self, fault: impl Fn(&Call) -> Option<Reply> + Send + Sync + 'static) {
        *self.fault.lock().unwrap() = Some(Arc::new(fault));
    }

    pub fn heal(&self) {
        *self.fault.lock().unwrap() = None;
    }
}
