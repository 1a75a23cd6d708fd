"""`import yure`, and every name that the first release's manual shows."""

import ast
import inspect
import subprocess
import sys
from pkgutil import resolve_name

import pytest

import host
import simulator
import yure
from tests.support.parts import ROOT

#: Never shorten these: users' programs are written against them. After a function's name come
#: the arguments that the manual names.
RELEASED = {
    "host": """BadInput Refused Unreachable YureError Component Record Sensor
        read(rate_hz,units,gal_per_count,stationxml,align)
        analyze(record,sensor_correction,remove_mean)
        analyze_files(paths,table,progress,sensor_correction,remove_mean)
        spectra(record,periods_s,dampings,interpolation,highpass,rotd,weight_kn,fourier)
        ground_motion(record,highpass,sensor_correction,remove_mean)
        integrate(record,method,lambda_per_s4,ends,low_cut_period_s,ramp_ratio,high_cut_hz,degree)
        film_record(traces,reference,speed_mm_s,sensitivity_mm_g,pendulum_period_s,interpolation)
        read_film(traces,reference,components) render_report(record,title)
        plot_integration plot_spectra(document,path)
        response_spectrum(acc_gal,rate_hz,periods_s,damping,interpolation,free_vibration)
        rotated_spectrum(ns_gal,ew_gal,rate_hz,periods_s,damping,interpolation)
        response_history(acc_gal,rate_hz,period_s,damping,interpolation)
        fourier_spectrum(acc_gal,rate_hz) Recorder(port,baud,passphrase,trace)""",
    "host:Recorder": """status state maxima(span) clear_maxima wait_until_settled(timeout_s)
        settings configure(values,dry_run) events event lost_events download(progress)
        fetch(resume_in,progress) mark_downloaded delete_event trigger(seconds,wait) sync_clock
        read_clock selftest ack test_relay(relay,seconds) log lock(passphrase) unlock
        enter_maintenance(force) stream(samples,maxima,lost_after_s) describe(message)
        board_schema time_s""",
    "host.driver": """DamagedEvent Event Maxima Recorder Samples StateChange Stream
        save_event(event,directory,format,station,warn) read_settings_file(path)
        write_settings_file(path,settings,board_schema)""",
    "host.formats": "read write",
    "host.analysis": "analyze",
    "simulator": """Motion Scenario SensorModel SimulatorError
        load_scenario scenario_names digitize(rate_hz,seed) PseudoTerminal(recorder,link)
        VirtualRecorder(scenario,state_dir,engine,seed,sensor,settings,board,warm_up_s,tap)""",
    "simulator:VirtualRecorder": """time_s advance(seconds) shake(motion) play(scenario)
        inject repair press_button(seconds) active_relays healthy open_port close""",
    "simulator:Motion": "from_arrays(acc_gal,rate_hz) from_record(record)",
    "host:Record": "without_offset evenly_sampled",
    "simulator.accelerate": "enable",
    "simulator.protocol_sim": "Serial",
    "onboard": "Pipeline ChainSettings",
    "onboard:Pipeline": """configure process settled alert_level long_period_class read_maxima
        restart reaches note_clipped""",
    "onboard.figures": "FIGURE_COUNT LAST_SECOND EVENT SINCE_CLEAR PGV SCALE",
    "firmware_bridge.board": "Board",
    "firmware_bridge.loop": "Firmware",
    "firmware_bridge.client": "",
}


@pytest.mark.parametrize("place", RELEASED)
def test_released_names_and_arguments_stay(place):
    holder = resolve_name(place)
    for entry in RELEASED[place].split():
        name, _, arguments = entry.rstrip(")").partition("(")
        assert hasattr(holder, name), name
        if arguments:
            taken = inspect.signature(getattr(holder, name)).parameters
            assert set(arguments.split(",")) <= set(taken), name


def test_yure_has_every_public_name_and_tells_type_checkers_of_each():
    stub = ast.parse((ROOT / "yure" / "__init__.pyi").read_text())
    typed = {
        alias.asname: resolve_name(f"{node.module}:{alias.name}")
        for node in stub.body
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }
    public = {name: getattr(each, name) for each in (host, simulator) for name in each.__all__}
    assert len(public) == len(host.__all__) + len(simulator.__all__)
    assert typed == public == {name: getattr(yure, name) for name in yure.__all__}
    assert not hasattr(yure, "anlayze")


def test_importing_costs_nothing_and_a_module_that_hides_ours_is_named(tmp_path):
    (tmp_path / "simulator.py").write_text("FLOORS = 12")
    script = (
        "import sys, yure; yure.BadInput; print({'numpy', 'serial'} & set(sys.modules));"
        "yure.VirtualRecorder"
    )
    ran = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert ran.stdout == "set()\n"
    assert "simulator.py hides yure's package `simulator`" in ran.stderr
