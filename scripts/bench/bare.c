// The least that any addon can cost: a Node-API function that takes no argument, checks nothing and
// has the kernel write TIOCGWINSZ's answer straight into memory that JavaScript reads.

#include <node_api.h>
#include <sys/ioctl.h>

static int fd;
static void* answer;

static napi_value call(napi_env env, napi_callback_info info) {
  (void)env, (void)info;
  ioctl(fd, TIOCGWINSZ, answer);
  return NULL;
}

// bind(fd, arrayBuffer) gives that function.
static napi_value bind(napi_env env, napi_callback_info info) {
  size_t count = 2;
  napi_value arguments[2], function;
  napi_get_cb_info(env, info, &count, arguments, NULL, NULL);
  napi_get_value_int32(env, arguments[0], &fd);
  napi_get_arraybuffer_info(env, arguments[1], &answer, NULL);
  napi_create_function(env, "call", NAPI_AUTO_LENGTH, call, NULL, &function);
  return function;
}

NAPI_MODULE_INIT() {
  napi_create_function(env, "bind", NAPI_AUTO_LENGTH, bind, NULL, &exports);
  return exports;
}
