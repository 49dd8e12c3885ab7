// Tags in the layouts in which plant software exports them. The files are made up, after those programs' formats.

import { expect, test } from 'vitest';
import { readList } from '../../../src/tools/lists/list.ts';

const SOURCE = {
  name: 'the list',
  service: 'P',
  topic: 'L',
  settingNames: { service: '--service', topic: '--topic', column: '--column' },
};

function read(lines, columns) {
  const said = [];
  const links = readList(lines.join('\r\n'), { ...SOURCE, ...columns, warn: (message) => said.push(message) });
  return { items: links.map(({ item, label }) => (label ? `${item} as ${label}` : item)), said };
}

const saying = (pattern) => [expect.stringMatching(pattern)];

test('Studio 5000, whose rows start with the word TAG', () => {
  const lines = [
    'remark,"CSV-Import-Export"',
    '0.3',
    'TYPE,SCOPE,NAME,DESCRIPTION',
    'TAG,,Oven,"Oven, top"',
    'ALIAS,,Pump,"Pump"',
    'TAG,,Name,"Batch"',
    'TYPE,SCOPE,ROUTINE,COMMENT',
    'RCOMMENT,Main,Start,"First rung",0',
  ];
  expect(() => read(lines)).toThrow(/^line 3 .*"TYPE", "SCOPE", "NAME", "DESCRIPTION".*--column "NAME"$/);
  expect(read(lines, { column: 'NAME' })).toEqual({
    items: ['Oven as Oven, top', 'Pump as Pump', 'Name as Batch'],
    said: saying(/column "NAME". Taken as a header: line 7. Left out: lines 1-2, 8,/),
  });
  expect(read(lines.slice(0, 5), { column: '3' }).items).toEqual(['Oven as Oven, top', 'Pump as Pump']);
});

test('Studio 5000 with its header cut off', () => {
  const lines = ['TAG,,Oven,"Oven"', 'TAG,,Pump,"Pump"'];
  expect(() => read(lines)).toThrow('--column');
  expect(read([lines[0], 'ALIAS,,Pump,"Pump"'], { column: '3' }).items).toEqual(['Oven', 'Pump']);
  expect(read(lines, { column: '3' })).toEqual({ items: ['Oven', 'Pump'], said: [] });
});

test('Citect, which has both an item and a tag', () => {
  const lines = ['Equipment,Item Name,Tag Name', 'Oven1,PV,Oven1_PV', 'Oven2,PV,Oven2_PV'];
  const items = ['Oven1_PV', 'Oven2_PV'];
  expect(read(lines)).toEqual({ items, said: saying(/from column "Tag Name". They could also be in "Item Name"/) });
  expect(read(lines, { column: 'Tag Name' })).toEqual({ items, said: [] });
});

test.each([1, 20])('InTouch, with a header for each section, below %i other tags', (count) => {
  const lines = [
    ':mode=ask',
    ':IOAccess,Application,Topic',
    '"PLC","Server","Line"',
    ':MemoryDisc,Group,Logged',
    ...Array(count).fill('"Flag","$System",No'),
    ':IODisc,Group,Logged,ItemName',
    '"Run","$System",No,"B3:0/0"',
    ':MemoryInt,Group,Logged,InitialValue',
    '"Count","$System",No,0',
    ':IOReal,Group,Logged,MinEU,ItemName',
    '"Flow","$System",No,0,"F8:0"',
  ];
  const said = saying(`Left out: lines 1-${count + 4}, ${count + 8}, starting`);
  expect(read(lines)).toEqual({ items: ['B3:0/0', 'F8:0'], said });
  expect(read(lines, { column: 'ItemName', labelColumn: '1' })).toEqual({
    items: ['B3:0/0 as Run', 'F8:0 as Flow'],
    said,
  });
});

test('sections of which a later one is wider', () => {
  const lines = ['Bits,Group,Item', 'Run,A,B3:0', 'Reals,Min,Group,Item', 'Flow,0,A,F8:0'];
  expect(read(lines)).toEqual({ items: ['B3:0', 'F8:0'], said: saying(/"Item". Taken as a header: line 3$/) });
});

test.each([
  ['N7:0,0,OVEN,Oven temperature', 'N7:1,0,PUMP,Pump speed'],
  ['N7:0,0,OVEN,,,0', 'N7:1,0,PUMP,,,0'],
  ['"N7:0","0","OVEN"', '"N7:1","0","PUMP"'],
  ['N7:0\t0\tOVEN', 'N7:1\t0\tPUMP'],
])('RSLogix 500 and others with no header: %j', (...lines) => {
  expect(() => read(lines)).toThrow('--column 1');
  expect(read(lines, { column: '1', labelColumn: '3' })).toEqual({ items: ['N7:0 as OVEN', 'N7:1 as PUMP'], said: [] });
});

test('FactoryTalk View, whose header starts as its notes do', () => {
  const lines = [';Tag Type, Tag Name, Tag Description', ';###002 - version', '', ';Tag Section', '"A","Oven","Top"'];
  expect(read(lines, { labelColumn: 'Tag Description' })).toEqual({ items: ['Oven as Top'], said: [] });
});

test('FactoryTalk View, with a folder above its tags', () => {
  const header = ';Tag Type, Tag Name, Tag Description, Read Only, Data Source';
  const lines = [header, ';###002', ';Folders Section', '"F","Line1","","F"', ';Tag Section', '"A","Oven","","F","D"'];
  expect(read(lines)).toEqual({ items: ['Oven'], said: saying(/"Tag Name". Left out: line 4,/) });
});

test.each([{}, { column: 'A_TAG' }])('iFIX, with two headers for each section, and %j', (columns) => {
  const lines = [
    '[NodeName : FIX,Database Name : DATABASE]',
    '[BLOCK TYPE,TAG,NEXT BLK,DESCRIPTION,I/O ADDR]',
    '!A_NAME,A_TAG,A_NEXT,A_DESC,A_IOAD!',
    '"AI","OVEN","","","1"',
    '[BLOCK TYPE,TAG,DESCRIPTION,I/O ADDR]',
    '!A_NAME,A_TAG,A_DESC,A_IOAD!',
    '"DI","PUMP","","3:0"',
    '[---End of Block List---]',
  ];
  expect(read(lines, columns)).toEqual({ items: ['OVEN', 'PUMP'], said: saying(/Left out: lines 1/) });
});

test('TIA Portal, which has a name and an address', () => {
  const lines = ['Name;Path;Data Type;Logical Address;Comment', 'Oven;Table;Real;%MD0;Top, left'];
  expect(() => read(lines)).toThrow('--column "Name"');
  expect(read(lines, { column: 'Logical Address' })).toEqual({ items: ['%MD0 as Oven'], said: [] });
});
