{
  "defines": [
    "NAPI_VERSION=8",
    "NAPI_CPP_EXCEPTIONS",
    "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS",
    "NOMINMAX"
  ],
  "sources": [
    "addon.cc",
    "background.cc",
    "board.cc",
    "connection.cc",
    "descriptor.cc",
    "habits.cc",
    "library.cc",
    "mailbox.cc",
    "platform.cc",
    "probes.cc",
    "runner.cc",
    "transfer.cc",
    "watch.cc"
  ]
}
