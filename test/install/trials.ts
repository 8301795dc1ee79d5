/** Each trial of consumer/stand-in.mjs, and how it ends. All but `exit` end by themselves. */
export const TRIALS = Object.entries({
  queries: { status: 0, stdout: 'STANDIN,NI4882,0,1\n300000\nEABO\nENOL\n', stderr: '' },
  requests: { status: 0, stdout: '1.25,1.25\n'.repeat(3), stderr: '' },
  cancelling: { status: 0, stdout: 'TimeoutError\n1.25\n', stderr: '' },
  exit: { status: 7, stdout: '', stderr: '' },
  worker: { status: 0, stdout: 'reading\n', stderr: '' },
});
