//! Blocking HTTP on loopback, both ways.

use std::sync::LazyLock;

use serde_json::Value;

static RUNTIME: LazyLock<tokio::runtime::Runtime> = LazyLock::new(|| tokio::runtime::Runtime::new().unwrap());
static CLIENT: LazyLock<reqwest::Client> =
    LazyLock::new(|| reqwest::Client::builder().no_proxy().pool_max_idle_per_host(0).build().unwrap());

/// The status is 0 if nothing answered.
#[derive(Clone, Debug, Default)]
pub struct Reply {
    pub status: u16,
    pub headers: Vec<(String, String)>,
    pub text: String,
}

impl Reply {
    pub fn new(status: u16, body: impl ToString) -> Self {
        Self { status, headers: vec![("content-type".into(), "application/json".into())], text: body.to_string() }
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.text).unwrap_or_else(|_| panic!("not JSON: {self:?}"))
    }

    /// The body of a reply that must have succeeded.
    #[track_caller]
    pub fn ok(&self) -> Value {
        assert!((200..300).contains(&self.status), "{self:?}");
        self.json()
    }
}

pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    RUNTIME.handle().block_on(future)
}

pub fn request(method: &str, url: &str, headers: &[(&str, &str)], body: impl ToString) -> Reply {
    let mut request = CLIENT.request(method.parse().unwrap(), url).header("content-type", "application/json");
    for (name, value) in headers {
        request = request.header(*name, *value);
    }
    let body = body.to_string();
    let exchange = async {
        let response = if body.is_empty() { request } else { request.body(body) }.send().await?;
        let headers = response.headers().iter().map(|(name, value)| (name.to_string(), value.to_str().unwrap().into()));
        let (status, headers) = (response.status().as_u16(), headers.collect());
        reqwest::Result::Ok(Reply { status, headers, text: response.text().await? })
    };
    block_on(exchange).unwrap_or_else(|error| Reply { text: format!("{error:?}"), ..Reply::default() })
}

/// Answers requests with `handler`, which may block, until the tests end. Returns the URL.
pub fn serve(handler: impl Fn(http::Request<String>) -> Reply + Send + Sync + 'static) -> String {
    let handler = std::sync::Arc::new(handler);
    let answer = async move |request: axum::extract::Request| {
        let (head, body) = request.into_parts();
        let body = axum::body::to_bytes(body, usize::MAX).await.unwrap_or_default();
        let request = http::Request::from_parts(head, String::from_utf8_lossy(&body).into_owned());
        let reply = tokio::task::spawn_blocking(move || handler(request)).await.unwrap();
        let mut response = http::Response::builder().status(if reply.status == 0 { 502 } else { reply.status });
        for (name, value) in
            reply.headers.iter().filter(|(name, _)| name != "content-length" && name != "transfer-encoding")
        {
            response = response.header(name, value);
        }
        response.body(axum::body::Body::from(reply.text)).unwrap()
    };
    let listener = block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    RUNTIME.spawn(axum::serve(listener, axum::Router::new().fallback(answer)).into_future());
    url
}
