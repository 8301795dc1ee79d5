const { openBoard } = require('rx-gpib');
const { serveVxi11 } = require('rx-gpib/serve');
const { scpiInstrument, simulate } = require('rx-gpib/sim');
const { marbleTest } = require('rx-gpib/testing');

const board = openBoard(simulate({ 1: scpiInstrument({ identity: 'A,B,0,1' }) }).board());
board
  .device(1)
  .query('*IDN?')
  .subscribe((identity) => console.log(identity, typeof serveVxi11, typeof marbleTest));
