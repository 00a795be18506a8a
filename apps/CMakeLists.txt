# The installed app runs under the Python that it was built for, and finds its package beside it.
if(NOT SKBUILD)
    file(RELATIVE_PATH package_folder /${CMAKE_INSTALL_BINDIR} /${COP_PYTHON_DIR})
endif()
configure_file(installed.py.in mu_mimo_cop.py @ONLY)
install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/mu_mimo_cop.py DESTINATION ${CMAKE_INSTALL_BINDIR})
