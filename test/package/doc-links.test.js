'use strict';

const fs = require('node:fs');
const path = require('node:path');
const { manualPages, requiredFiles } = require('../../scripts/package/contents');
const { ROOT } = require('../../scripts/run');
const { allPages, readPage } = require('../support/doc-examples');

const proseOf = (page) => readPage(page).replace(/^```[^]*?^```$/gm, '');

/** The anchors that GitHub and npm make of a page's headings. */
function anchorsOf(page) {
  return [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-'),
  );
}

/** A page's links inside the project, each with its `file` relative to the root. */
function linksOf(page) {
  const links = proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g);
  return [...links].map(([text, target, anchor]) => ({
    name: `${page}: ${text}`,
    file: target ? path.join(page, '..', target) : page,
    anchor,
  }));
}

test('every link leads to a file and a heading that exist', () => {
  const leads = ({ file, anchor }) =>
    fs.existsSync(path.join(ROOT, file)) && (!anchor || anchorsOf(file).includes(anchor));
  const links = allPages().flatMap(linksOf);
  expect(links.filter((link) => !leads(link)).map(({ name }) => name)).toEqual([]);
});

// `npm pack` fails unless the package has all of the required files.
test("every link of a users' page leads to a file in the package", () => {
  const packed = requiredFiles();
  const links = manualPages().flatMap(linksOf);
  expect(links.filter(({ file }) => !packed.includes(file)).map(({ name }) => name)).toEqual([]);
});

test("the README leads to every users' page, and CONTRIBUTING.md to every other", () => {
  const linked = ['README.md', 'CONTRIBUTING.md'].flatMap(linksOf).map(({ file }) => file);
  const unlinked = allPages().filter((page) => page.startsWith('docs/') && !linked.includes(page));
  expect(unlinked).toEqual([]);
});
