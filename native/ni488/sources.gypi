{
  "sources": [
    "src/calls.c",
    "src/client.c",
    "src/esp488.c",
    "src/files.c",
    "src/libgpib.c",
    "src/ni4882.c",
    "src/notify.c",
    "src/routines.c",
    "src/status.c",
    "src/ugpib.c",
    "src/wire.c"
  ]
}
