'use strict';

// A program uses a few of a header's types and requests, and should not pay for laying out the rest.

/**
 * Tells the bundler that it may leave out the declarations of a generated module that go unused.
 * @param {string} source Its TypeScript.
 */
function markPure(source) {
  const [imports = '', names = ''] = /^import \{([^}]*)\} from 'devnode';/m.exec(source) ?? [];
  if (imports === '') return source;
  const calls = new RegExp(`(?<![\\w.'])(${names.match(/\w+/g)?.join('|')})\\(`, 'g');
  const markLine = (/** @type {string} */ line) =>
    /^\s*\/?[*/]/.test(line) ? line : line.replace(calls, '/* @__PURE__ */ $&');
  return source.split('\n').map(markLine).join('\n');
}

const DEFER = `function defer(name, make) {
    let value;
    Object.defineProperty(exports, name, { enumerable: true, get: () => (value ??= make()) });
}
`;

/**
 * Makes each type and request of a generated module when it is first asked for. tsc has them refer to
 * each other through `exports`. `import` finds a name wherever there is an assignment to it, even one
 * that never runs, so tsc's list of them all at the top can go.
 * @param {string} compiled
 */
function deferDeclarations(compiled) {
  const declaration = /^exports\.(\w+) = (\(0, devnode_1\.[^]*?);$/gm;
  const deferred = "defer('$1', () => $2); 0 && (exports.$1 = 0);";
  return compiled.replace(/^exports\..* = void 0;\n/gm, '').replace(declaration, deferred) + DEFER;
}

module.exports = { deferDeclarations, markPure };
