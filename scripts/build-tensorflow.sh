#!/usr/bin/env bash
# Builds @tensorflow/tfjs-node-gpu against the libtensorflow in PyPI's tensorflow-cpu, so that its tests need neither a
# GPU nor the package's own download. Linux only. Needs g++, python3-venv and Node's headers; later runs take no time.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
folder=${TENSORFLOW_BUILD:-${XDG_CACHE_HOME:-$HOME/.cache}/tensorgrove-tests/tensorflow}
binding=4.22.0
library=2.21.0
package=$folder/node_modules/@tensorflow/tfjs-node-gpu
built=$folder/built-$binding-$library

if [[ ! -e $built ]]; then
  mkdir -p "$folder"
  npm install --prefix "$folder" --silent --ignore-scripts --no-audit --no-fund "@tensorflow/tfjs-node-gpu@$binding"
  python3 -m venv "$folder/venv"
  "$folder/venv/bin/pip" install --quiet --no-deps --no-compile "tensorflow-cpu==$library"
  tensorflow=$(echo "$folder"/venv/lib/python*/site-packages/tensorflow)
  mkdir -p "$package/lib/napi-v8"
  g++ -std=c++17 -O1 -w -shared -fPIC -DNAPI_VERSION=8 -DNODE_GYP_MODULE_NAME=tfjs_binding \
    -I"$(node -p 'path.join(process.execPath, "../../include/node")')" -I"$tensorflow/include" \
    "$package"/binding/*.cc -o "$package/lib/napi-v8/tfjs_binding.node" \
    -L"$tensorflow" -l:libtensorflow_cc.so.2 -l:libtensorflow_framework.so.2 -Wl,-rpath,"$tensorflow"
  touch "$built"
fi

# The package must register its backend with this checkout's TensorFlow.js.
rm -rf "$folder/node_modules/@tensorflow/tfjs"
ln -s "$project/node_modules/@tensorflow/tfjs" "$folder/node_modules/@tensorflow/tfjs"
