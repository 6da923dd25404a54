'use strict';

// Fetches Debian's packages for another CPU from the host's own sources. apt keeps its state in a
// scratch directory, so the host's dpkg never hears of that CPU and no root is needed.

const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { tool } = require('./tool');

class ForeignPackages {
  #state = fs.mkdtempSync(path.join(os.tmpdir(), 'devnode-apt-'));
  #archives = path.join(this.#state, 'archives');

  /** @param {string} architecture As Debian names it. */
  constructor(architecture) {
    const settings = {
      'APT::Architecture': architecture,
      'APT::Architectures': architecture,
      'Dir::State': this.#state,
      'Dir::State::status': '/dev/null',
      'Dir::Cache': this.#state,
      'Debug::NoLocking': 'true',
      'Acquire::Languages': 'none',
    };
    this.aptArgs = Object.entries(settings).flatMap(([key, value]) => ['-o', `${key}=${value}`]);
    // apt downloads as a user of its own.
    fs.chmodSync(this.#state, 0o755);
    fs.mkdirSync(path.join(this.#state, 'lists/partial'), { recursive: true });
    fs.mkdirSync(path.join(this.#archives, 'partial'), { recursive: true });
  }

  /** Fetches the package lists. */
  update() {
    tool('apt-get', [...this.aptArgs, '-qq', 'update']);
  }

  /**
   * The Depends field of the version that apt would install.
   * @param {string} name
   */
  depends(name) {
    const record = tool('apt-cache', [...this.aptArgs, '--no-all-versions', 'show', name]);
    return /^Depends: (.*)/m.exec(record)?.[1] ?? '';
  }

  /**
   * Unpacks the packages into `directory`. None of their scripts is run.
   * @param {string[]} names
   * @param {string} directory
   * @param {{ dependencies: boolean }} options
   */
  unpack(names, directory, { dependencies }) {
    const install = ['install', '--download-only', '--no-install-recommends'];
    const command = dependencies ? install : ['download'];
    tool('apt-get', [...this.aptArgs, '-qq', ...command, ...names], { cwd: this.#archives });
    for (const name of fs.readdirSync(this.#archives).filter((file) => file.endsWith('.deb'))) {
      tool('dpkg-deb', ['--extract', path.join(this.#archives, name), directory]);
      fs.rmSync(path.join(this.#archives, name));
    }
  }

  dispose() {
    fs.rmSync(this.#state, { recursive: true, force: true });
  }
}

/**
 * Calls `use` with fresh package lists for that CPU.
 * @param {string} architecture As Debian names it.
 * @param {(packages: ForeignPackages) => void} use
 */
function withPackages(architecture, use) {
  const packages = new ForeignPackages(architecture);
  try {
    packages.update();
    use(packages);
  } finally {
    packages.dispose();
  }
}

module.exports = { ForeignPackages, withPackages };
