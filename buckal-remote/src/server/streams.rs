//! Byte streams. A blob of any size passes through one message at a time.

use std::io::{self, Read};

use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use tonic::{Request, Response, Status, Streaming};

use super::storage::{Cache, unreadable};
use crate::protocol::bytestream::byte_stream_server::ByteStream;
use crate::protocol::bytestream::{
    QueryWriteStatusRequest, QueryWriteStatusResponse, ReadRequest, ReadResponse, WriteRequest,
    WriteResponse,
};
use crate::protocol::{Blob, CHUNK};

#[tonic::async_trait]
impl ByteStream for Cache {
    type ReadStream = BoxStream<'static, Result<ReadResponse, Status>>;

    async fn read(
        &self,
        request: Request<ReadRequest>,
    ) -> Result<Response<Self::ReadStream>, Status> {
        let request = request.into_inner();
        let blob = Blob::in_resource(&request.resource_name)?;
        let offset = u64::try_from(request.read_offset).ok();
        let offset = offset.filter(|offset| *offset <= blob.size);
        let offset =
            offset.ok_or_else(|| Status::out_of_range("the offset is outside the blob"))?;
        let limit = match u64::try_from(request.read_limit) {
            Ok(0) => u64::MAX,
            Ok(limit) => limit,
            Err(_) => return Err(Status::invalid_argument("the limit is negative")),
        };
        let download = self.work(move |storage| {
            let mut reader = storage.open(blob)?;
            // What is skipped is read too, so that the digest can be checked at the end.
            let skipped = io::copy(&mut reader.by_ref().take(offset), &mut io::sink());
            skipped.map_err(|error| unreadable(blob, error))?;
            let left = limit.min(blob.size - offset);
            Ok(Download { reader, left })
        });
        let state = (self.clone(), download.await?);
        let chunks = stream::try_unfold(state, move |(cache, mut download)| async move {
            let next = cache.work(move |_| {
                let data = download.next().map_err(|error| unreadable(blob, error))?;
                Ok((data, download))
            });
            let (data, download) = next.await?;
            Ok((!data.is_empty()).then_some((ReadResponse { data }, (cache, download))))
        });
        Ok(Response::new(chunks.boxed()))
    }

    async fn write(
        &self,
        request: Request<Streaming<WriteRequest>>,
    ) -> Result<Response<WriteResponse>, Status> {
        let mut messages = request.into_inner();
        let cut_short = || Status::invalid_argument("the stream ended before `finish_write`");
        let mut message = messages.message().await?.ok_or_else(cut_short)?;
        let blob = Blob::in_resource(&message.resource_name)?;
        let mut upload = self.work(move |storage| storage.upload(blob)).await?;
        loop {
            if u64::try_from(message.write_offset) != Ok(upload.written()) {
                let message = format!("expected the offset {}", upload.written());
                return Err(Status::invalid_argument(message));
            }
            let is_last = message.finish_write;
            let appended = self.work(move |_| upload.append(&message.data).map(|()| upload));
            upload = appended.await?;
            if is_last {
                break;
            }
            message = messages.message().await?.ok_or_else(cut_short)?;
        }
        self.work(move |storage| storage.finish(upload)).await?;
        let committed_size = blob.size as i64;
        Ok(Response::new(WriteResponse { committed_size }))
    }

    /// An upload that broke off starts again from nothing.
    async fn query_write_status(
        &self,
        request: Request<QueryWriteStatusRequest>,
    ) -> Result<Response<QueryWriteStatusResponse>, Status> {
        let blob = Blob::in_resource(&request.get_ref().resource_name)?;
        match self.work(move |storage| Ok(storage.promises(blob))).await? {
            true => Ok(Response::new(QueryWriteStatusResponse {
                committed_size: blob.size as i64,
                complete: true,
            })),
            false => Err(Status::not_found("no part of the blob is in the cache")),
        }
    }
}

struct Download {
    reader: Box<dyn Read + Send>,
    left: u64,
}

impl Download {
    /// The last chunk is held back until the digest is checked, so no client gets all of a
    /// damaged blob.
    fn next(&mut self) -> io::Result<Vec<u8>> {
        let mut data = vec![0; self.left.min(CHUNK as u64) as usize];
        self.reader.read_exact(&mut data)?;
        self.left -= data.len() as u64;
        if self.left == 0 {
            io::copy(&mut self.reader, &mut io::sink())?;
        }
        Ok(data)
    }
}
