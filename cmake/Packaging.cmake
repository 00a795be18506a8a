# The uninstall target, and a Debian package through cpack.

add_custom_target(uninstall COMMAND ${CMAKE_COMMAND} -P ${CMAKE_CURRENT_LIST_DIR}/Uninstall.cmake)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_NAME gr-cop-precoding)
set(CPACK_PACKAGE_CONTACT "The gr-cop_precoding maintainers")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "Multi-user MIMO precoding for GNU Radio")
set(CPACK_PACKAGING_INSTALL_PREFIX ${CMAKE_INSTALL_PREFIX})
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION "Constellation-oriented perturbation and other precoders, as
GNU Radio blocks, a NumPy interface and an error-rate simulator.")
set(CPACK_DEBIAN_PACKAGE_SECTION comm)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS python3-distributed)
math(EXPR next_minor "${Python_VERSION_MINOR} + 1")
string(JOIN ", " CPACK_DEBIAN_PACKAGE_DEPENDS
    "gnuradio (>= 3.10)" "python3 (>= 3.${Python_VERSION_MINOR})" "python3 (<< 3.${next_minor})"
    libopenblas0-pthread python3-h5py python3-matplotlib python3-numpy python3-rich python3-scipy
    python3-cloudpickle python3-threadpoolctl)

# Python writes byte code beside the sources, which would keep dpkg from removing their folders.
configure_file(${CMAKE_CURRENT_LIST_DIR}/prerm.in prerm @ONLY)
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${PROJECT_BINARY_DIR}/prerm)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
include(CPack)
