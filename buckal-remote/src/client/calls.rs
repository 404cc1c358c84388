//! How calls are made. Each has a deadline, so that a slow service cannot hold a build.

use std::fmt;
use std::time::Duration;

use anyhow::{Result, anyhow};
use futures_util::{StreamExt, TryStreamExt, stream};
use tonic::{Code, Status};

/// How long a step may take, beside the time for its bytes.
const STEP: Duration = Duration::from_secs(10);
/// In bytes a second. Below this, compiling is likely to be faster.
const SLOWEST: u64 = 1_000_000;
const CALLS_AT_ONCE: usize = 16;
/// The pauses before each further try, in milliseconds.
const PAUSES: [u64; 4] = [50, 150, 400, 1000];

/// A call that the service has refused, or that did not reach it.
#[derive(Debug)]
pub(super) struct Refusal(pub(super) Status);

impl fmt::Display for Refusal {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match std::error::Error::source(&self.0) {
            Some(source) => write!(formatter, "{}", root_cause(source)),
            None => write!(formatter, "{:?}: {}", self.0.code(), self.0.message()),
        }
    }
}

impl std::error::Error for Refusal {}

pub(super) fn has_code(error: &anyhow::Error, codes: &[Code]) -> bool {
    let refusal = error.downcast_ref::<Refusal>();
    refusal.is_some_and(|it| codes.contains(&it.0.code()))
}

/// Makes one call for each item, side by side. Between them they move `bytes`.
/// The answers keep their order.
pub(super) async fn for_each<I: Copy, T>(
    items: impl IntoIterator<Item = I>,
    bytes: u64,
    call: impl AsyncFn(I) -> Result<T>,
) -> Result<Vec<T>> {
    let call = &call;
    let calls = items
        .into_iter()
        .map(|item| patiently(async move || call(item).await));
    let calls: Vec<_> = calls.collect();
    let rounds = (calls.len() / CALLS_AT_ONCE) as u32;
    let allowed = STEP + Duration::from_millis(200) * rounds + Duration::from_secs(bytes / SLOWEST);
    let answers = stream::iter(calls).buffered(CALLS_AT_ONCE);
    within(allowed, answers.try_collect()).await
}

/// Calls again while the service says that it is busy. Every call of the protocol may be repeated.
pub(super) async fn patiently<T>(call: impl AsyncFn() -> Result<T>) -> Result<T> {
    let busy = [Code::Unavailable, Code::ResourceExhausted, Code::Aborted];
    for pause in PAUSES.map(Duration::from_millis) {
        match call().await {
            Err(error) if has_code(&error, &busy) => tokio::time::sleep(pause).await,
            outcome => return outcome,
        }
    }
    call().await
}

pub(super) async fn within<T>(
    allowed: Duration,
    work: impl Future<Output = Result<T>>,
) -> Result<T> {
    let finished = tokio::time::timeout(allowed, work).await;
    finished.map_err(|_| anyhow!("it took more than {} seconds", allowed.as_secs()))?
}

/// The layers above it say only "transport error".
pub(super) fn root_cause(mut error: &dyn std::error::Error) -> &dyn std::error::Error {
    while let Some(source) = error.source() {
        error = source;
    }
    error
}
