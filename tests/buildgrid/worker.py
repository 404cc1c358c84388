"""A worker for BuildGrid, whose Python package has none.

usage: worker.py ADDRESS FOLDER TEXT

It prints TEXT once the server has taken it on. Each action runs in a new folder that holds only
its declared inputs, with this machine's compilers and no sandbox.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import traceback
from concurrent.futures import ThreadPoolExecutor, wait
from io import BytesIO
from pathlib import Path
from threading import Event, Thread

import grpc
from buildgrid._protos.build.bazel.remote.execution.v2 import remote_execution_pb2 as api
from buildgrid._protos.google.devtools.remoteworkers.v1test2 import bots_pb2, bots_pb2_grpc
from buildgrid.server.client.cas import Downloader, Uploader, download, upload

INHERITED = ["PATH", "HOME", "RUSTUP_HOME"]


def place(server: Downloader, digest: api.Digest, folder: Path, blobs: Path) -> None:
    directory = server.get_message(digest, api.Directory())
    for file in directory.files:
        blob = blobs / file.digest.hash
        if not blob.exists():
            blob.write_bytes(server.get_blob(file.digest) if file.digest.size_bytes else b"")
        shutil.copyfile(blob, folder / file.name)
        (folder / file.name).chmod(0o755 if file.is_executable else 0o644)
    for link in directory.symlinks:
        (folder / link.name).symlink_to(link.target)
    for child in directory.directories:
        (folder / child.name).mkdir()
        if child.digest.size_bytes:
            place(server, child.digest, folder / child.name, blobs)


def describe(server: Uploader, folder: Path, tree: api.Tree) -> api.Directory:
    directory = api.Directory()
    for path in sorted(folder.iterdir()):
        if path.is_symlink():
            directory.symlinks.add(name=path.name, target=os.readlink(path))
        elif path.is_dir():
            child = describe(server, path, tree)
            tree.children.append(child)
            directory.directories.add(name=path.name, digest=server.put_message(child))
        else:
            digest = server.upload_file(str(path))
            directory.files.add(name=path.name, digest=digest, is_executable=os.access(path, os.X_OK))
    return directory


def collect(server: Uploader, name: str, path: Path, result: api.ActionResult) -> None:
    if path.is_symlink():
        result.output_symlinks.add(path=name, target=os.readlink(path))
    elif path.is_dir():
        tree = api.Tree()
        tree.root.CopyFrom(describe(server, path, tree))
        result.output_directories.add(path=name, tree_digest=server.put_message(tree))
    elif path.exists():
        digest = server.upload_file(str(path))
        result.output_files.add(path=name, digest=digest, is_executable=os.access(path, os.X_OK))


def execute(channel: grpc.Channel, action: api.Action, root: Path, blobs: Path) -> api.ActionResult:
    with download(channel, instance="") as server:
        command = server.get_message(action.command_digest, api.Command())
        place(server, action.input_root_digest, root, blobs)
    folder = root / command.working_directory
    outputs = command.output_paths or sorted({*command.output_files, *command.output_directories})
    for name in outputs:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
    variables = {name: os.environ[name] for name in INHERITED if name in os.environ}
    variables |= {variable.name: variable.value for variable in command.environment_variables}

    result = api.ActionResult()
    result.execution_metadata.execution_start_timestamp.GetCurrentTime()
    done = subprocess.run(command.arguments, cwd=folder, env=variables, stdin=subprocess.DEVNULL, capture_output=True)
    result.execution_metadata.execution_completed_timestamp.GetCurrentTime()
    result.exit_code = done.returncode
    with upload(channel, instance="") as server:
        result.stdout_digest.CopyFrom(server.put_blob(BytesIO(done.stdout)))
        result.stderr_digest.CopyFrom(server.put_blob(BytesIO(done.stderr)))
        for name in outputs:
            collect(server, name, folder / name, result)
    return result


def fulfil(channel: grpc.Channel, lease: bots_pb2.Lease, folder: Path) -> None:
    action = api.Action()
    lease.payload.Unpack(action)
    try:
        with tempfile.TemporaryDirectory(dir=folder) as root:
            lease.result.Pack(execute(channel, action, Path(root), folder))
    except Exception as error:
        lease.status.code, lease.status.message = grpc.StatusCode.INTERNAL.value[0], repr(error)
        traceback.print_exc()
    lease.state = bots_pb2.COMPLETED


def work(channel: grpc.Channel, session: bots_pb2.BotSession, folder: Path) -> None:
    """Takes one action at a time, and reports each second so that the server keeps the session."""
    bots = bots_pb2_grpc.BotsStub(channel)
    pool, running = ThreadPoolExecutor(1), None
    while True:
        if running is None and session.leases:
            lease = bots_pb2.Lease()
            lease.CopyFrom(session.leases[0])
            session.leases[0].state = bots_pb2.ACTIVE
            running = pool.submit(fulfil, channel, lease, folder)
        elif running and wait([running], timeout=1).done:
            running = None
            if session.leases and session.leases[0].id == lease.id:
                session.leases[0].CopyFrom(lease)
        request = bots_pb2.UpdateBotSessionRequest(name=session.name, bot_session=session)
        session = bots.UpdateBotSession(request, timeout=30)


def main() -> None:
    address, folder, text = sys.argv[1:]
    channel = grpc.insecure_channel(address, [("grpc.max_reconnect_backoff_ms", 500)])
    grpc.channel_ready_future(channel).result(timeout=120)
    for index in range(os.cpu_count() or 1):
        session = bots_pb2.BotSession(bot_id=f"worker-{index}", status=bots_pb2.OK)
        session.worker.devices.add(handle="host")
        request = bots_pb2.CreateBotSessionRequest(bot_session=session)
        session = bots_pb2_grpc.BotsStub(channel).CreateBotSession(request, timeout=5)
        own = Path(folder, str(index))
        own.mkdir()
        Thread(target=work, args=(channel, session, own)).start()
    print(text, flush=True)
    # The pools take no work once the main thread has ended.
    Event().wait()


if __name__ == "__main__":
    main()
