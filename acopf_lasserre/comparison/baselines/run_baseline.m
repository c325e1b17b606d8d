% Solve baseline_case.m with the options in options.mat, and write answer.mat, all in the current folder.
% This text is fixed: MATPOWER's folder arrives in an environment variable, and the options as data.
root = getenv('ACOPF_LASSERRE_MATPOWER');
for part = {'lib', 'mips/lib', 'mp-opt-model/lib', 'mptest/lib'}
    addpath(fullfile(root, part{1}));
end
if exist('OCTAVE_VERSION', 'builtin')
    host = ['Octave ' version()];
else
    host = ['MATLAB ' version('-release')];
end
answer = struct('version', ['MATPOWER ' mpver() ' on ' host], 'stage', 'options', 'error', '', ...
                'success', 0, 'seconds', 0, 'bus', [], 'gen', [], 'dcline', []);
try
    given = load('options.mat');
    options = mpoption(given.pairs{:});
    answer.stage = 'solve';
    mpc = loadcase(baseline_case());
    if isfield(mpc, 'dcline')
        mpc = toggle_dcline(mpc, 'on');
    end
    started = tic();
    result = runopf(mpc, options);
    answer.seconds = toc(started);
    answer.bus = result.bus;
    answer.gen = result.gen;
    if isfield(result, 'dcline')
        answer.dcline = result.dcline;
    end
    answer.success = double(result.success);
catch failure
    answer.error = failure.message;
end
save('answer.mat', '-struct', 'answer', '-v6');
