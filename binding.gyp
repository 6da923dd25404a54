{
  "variables": {"werror%": 0},
  "targets": [
    {
      "target_name": "devnode",
      "conditions": [
        ["OS != 'linux'", {"type": "none"}, {
          "sources": [
            "native/addon.cc",
            "native/arguments.cc",
            "native/attribute.cc",
            "native/blocking_mode.cc",
            "native/bounce_buffer.cc",
            "native/context.cc",
            "native/descriptor.cc",
            "native/errors.cc",
            "native/faults.cc",
            "native/flock.cc",
            "native/interrupt.cc",
            "native/io.cc",
            "native/ioctl.cc",
            "native/ioctl_batch.cc",
            "native/jobs.cc",
            "native/mapping.cc",
            "native/memory.cc",
            "native/notification.cc",
            "native/open.cc",
            "native/poll.cc",
            "native/poll_thread.cc",
            "native/reactor.cc",
            "native/sampler.cc",
            "native/shared_buffer.cc",
            "native/socket.cc",
            "native/spin.cc",
            "native/terminal.cc",
            "native/termios.cc",
            "native/waker.cc",
            "native/workers.cc"
          ],
          # A checkout has node-addon-api as a dependency. The package has a copy of its headers.
          "include_dirs": [
            "<!(node -p \"fs.existsSync('lib/index.ts') ? 'node_modules' : 'vendor'\")/node-addon-api"
          ],
          "defines": [
            "NAPI_VERSION=8",
            "NAPI_CPP_EXCEPTIONS",
            "NODE_ADDON_API_CPP_EXCEPTIONS_ALL",
            "NODE_ADDON_API_DISABLE_DEPRECATED",
            "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS",
            "_FILE_OFFSET_BITS=64"
          ],
          "cflags!": ["-fno-exceptions"],
          "cflags_cc!": ["-fno-exceptions"],
          "cflags_cc": ["-std=gnu++17", "-fexceptions", "-fvisibility=hidden", "-Wall", "-Wextra", "-Wno-psabi"],
          # Threads and signal handlers can outlive the Worker that loaded the addon.
          "ldflags": ["-Wl,-z,nodelete"],
          "conditions": [["werror == 1", {"cflags_cc": ["-Werror"]}]]
        }]
      ]
    }
  ]
}
